// Package files streams records from files as people have them: CSV and its relatives, JSON, GeoJSON
// and Parquet, compressed or not. docs/input.md lists the forms and the rules.
package files

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
)

// Options are all optional.
type Options struct {
	// Stdin is read for the path StandardInput, or if there are no paths. The default is os.Stdin.
	Stdin io.Reader
	// StdinName is what messages call it.
	StdinName string
	// Progress gets a progress bar, if it is a terminal.
	Progress io.Writer
	// Note is told of assumptions that the user should know about.
	Note func(string)
	// Layer names a layer that each file must have the fields for. Otherwise any one will do.
	Layer string
	// Summary tallies each block once its receiver has returned, and so with the router's rejections.
	Summary *Summary
	// Threads is how many may parse text at once, for a Sink of blocks alone. The blocks are the same.
	Threads int
}

// Block is a run of records from one file. It is reused.
type Block struct {
	*observe.Block
	File  string
	Lines []int64
}

// Sink receives what is read. Any of its functions may be nil, and an error from one ends the reading
// and is returned as it is.
type Sink struct {
	// Record gets every record, good or bad, in a form that needs no knowledge of its file.
	Record func(*Record) error
	// Block gets the same records, judged for each layer.
	Block func(*Block) error
	// Idle is called when a pipe has nothing more for now. Setting it asks for records as they come,
	// so the first date that settles the order of day and month is trusted until one contradicts it.
	Idle func() error
}

// blockRecords keeps a block within the processor's cache.
const blockRecords = 4096

type reader struct {
	cfg      *config.Config
	schema   *observe.Schema
	wants    wants
	paths    []string
	options  Options
	sink     Sink
	progress *progress
	builder  *observe.Builder
	block    Block
	allDates *dateEvidence

	pieceBytes  int
	sparePieces []*piece
	// stopped is the sink's error.
	stopped error
}

// CheckTimeless fails if a layer needs event times and the configuration does not say where a file has them.
func CheckTimeless(cfg *config.Config, layer *config.Layer) error {
	if len(cfg.Input.Time) == 0 && layer.HalfLife > 0 {
		return fmt.Errorf("layer %q forgets by time, and a file has no broker's timestamps: set input.time to the field that holds the time, or half_life to never", layer.Name)
	}
	return nil
}

// CheckPaths fails if a file is not there. Read does this too.
func CheckPaths(paths []string) error {
	_, err := totalSize(paths)
	return err
}

// ReadBlocks is Read for a receiver of blocks.
func ReadBlocks(ctx context.Context, cfg *config.Config, paths []string, options Options, receive func(*Block) error) error {
	return Read(ctx, cfg, paths, options, Sink{Block: receive})
}

// Read streams files in turn, in constant memory. A bad record is passed on with its reason. Only a
// file that cannot be read, lacks the fields or is ambiguous is an error.
func Read(ctx context.Context, cfg *config.Config, paths []string, options Options, sink Sink) error {
	return newReader(cfg, paths, options, sink).readAll(ctx)
}

func newReader(cfg *config.Config, paths []string, options Options, sink Sink) *reader {
	if len(paths) == 0 {
		paths = []string{StandardInput}
	}
	r := &reader{cfg: cfg, schema: observe.NewSchema(cfg), paths: paths, options: options, sink: sink, pieceBytes: pieceBytes}
	r.wants.fields = r.schema.Fields
	for j := range cfg.Layers {
		if options.Layer == "" || options.Layer == cfg.Layers[j].Name {
			r.wants.needs = append(r.wants.needs, r.schema.FieldsOf(j))
		}
	}
	r.builder = observe.NewBuilder(cfg, r.schema)
	return r
}

func (r *reader) readAll(ctx context.Context) error {
	size, err := totalSize(r.paths)
	if err != nil {
		return err
	}
	r.progress = newProgress(r.options.Progress, size)
	defer r.progress.finish()
	for _, path := range r.paths {
		if err := r.readPath(ctx, path); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) note(format string, args ...any) {
	if r.options.Note != nil {
		r.progress.clear()
		r.options.Note(fmt.Sprintf(format, args...))
	}
}

func (r *reader) readPath(ctx context.Context, path string) error {
	s, err := openSource(ctx, path, r.options.Stdin)
	if err != nil {
		return err
	}
	defer s.close()
	if path == StandardInput {
		s.name = cmp.Or(r.options.StdinName, "standard input")
	}
	switch err := r.readSource(ctx, s); {
	case r.stopped != nil:
		return r.stopped
	case err != nil:
		return fmt.Errorf("%s: %w", s.name, err)
	}
	r.progress.nextFile(s.consumed.Load())
	return nil
}

func (r *reader) readSource(ctx context.Context, s *source) error {
	survey, err := r.survey(ctx, s)
	if err != nil {
		return err
	}
	if err := survey.checkFields(s.name); err != nil {
		return err
	}
	if err := survey.settleOrder(ctx); err != nil {
		return err
	}
	if survey.records == 0 {
		r.note("%s has no records", s.name)
		return nil
	}
	r.builder.Times().Parser.Order = survey.times.Parser.Order
	r.block.File, s.final = s.name, true
	if s.pipe != nil && r.sink.Idle != nil {
		s.pipe.idle = func() error { return r.pause(s) }
	}
	t := &tidier{survey: survey, mark: observe.DecimalMark(&r.cfg.Input)}
	return scan(ctx, s, &r.wants, func(from scanner) (err error) {
		if text, isText := from.(textScanner); isText && r.options.Threads > 1 && r.sink.Record == nil && r.sink.Idle == nil {
			err = r.readText(ctx, text, t, s)
		} else {
			err = each(ctx, from, func(record *Record) error { return r.take(record, t, s) })
		}
		if from.layout().windows1252 {
			r.note("%s is not UTF-8, and was read as Windows-1252", s.name)
		}
		if r.stopped == nil && r.endBlock(s) != nil {
			return r.stopped
		}
		return err
	})
}

func (r *reader) take(record *Record, t *tidier, s *source) error {
	if err := t.tidy(record); err != nil {
		return err
	}
	if r.sink.Record != nil {
		if r.stopped = r.sink.Record(record); r.stopped != nil {
			return r.stopped
		}
	}
	r.openBlock()
	r.builder.Add(&record.Record)
	r.block.Lines = append(r.block.Lines, record.Line)
	if r.options.Summary != nil {
		r.options.Summary.explainLast(r.builder, record)
	}
	return r.endFullBlock(s)
}

func (r *reader) openBlock() {
	if len(r.block.Lines) == 0 {
		r.builder.Start(time.Now(), observe.NoTime)
	}
}

func (r *reader) endFullBlock(s *source) error {
	if len(r.block.Lines) < blockRecords {
		return nil
	}
	return r.endBlock(s)
}

func (r *reader) endBlock(s *source) error {
	if len(r.block.Lines) == 0 {
		return nil
	}
	r.block.Block = r.builder.Finish()
	if r.sink.Block != nil {
		r.stopped = r.sink.Block(&r.block)
	}
	if r.options.Summary != nil && r.stopped == nil {
		r.options.Summary.add(&r.block)
	}
	r.block.Lines = r.block.Lines[:0]
	r.progress.set(s.consumed.Load())
	return r.stopped
}

func (r *reader) pause(s *source) error {
	if r.stopped == nil && r.endBlock(s) == nil {
		r.stopped = r.sink.Idle()
	}
	return r.stopped
}
