package files

import (
	"context"
	"errors"
	"fmt"

	"github.com/driftmap/driftmap/internal/observe"
)

// Fields lists the fields of a file, with no configuration to go by. For JSON they are the dotted
// paths in its first records.
func Fields(ctx context.Context, path string) (names []string, err error) {
	err = explore(ctx, path, &wants{}, func(from scanner) error {
		defer func() { names = from.layout().names }()
		seen := 0
		return each(ctx, from, func(*Record) error {
			if seen++; seen == namedRecords {
				return errSurveyed
			}
			return nil
		})
	})
	return names, err
}

// Values passes on some of those fields from each readable record, as the file has them. They are
// valid until visit returns.
func Values(ctx context.Context, path string, names []string, visit func([]observe.Value)) error {
	all := &wants{needs: [][]int{nil}}
	for i, name := range names {
		all.fields, all.needs[0] = append(all.fields, observe.Field{Name: name}), append(all.needs[0], i)
	}
	return explore(ctx, path, all, func(from scanner) error {
		return each(ctx, from, func(record *Record) error {
			if record.Fault == observe.Accepted {
				visit(record.Values)
			}
			return nil
		})
	})
}

func explore(ctx context.Context, path string, wants *wants, read func(scanner) error) error {
	if err := CheckPaths([]string{path}); err != nil {
		return err
	}
	if isPipe(path) {
		return fmt.Errorf("%s is a pipe, and this needs a file that can be read again", path)
	}
	s, err := openSource(ctx, path, nil)
	if err != nil {
		return err
	}
	defer s.close()
	if err := scan(ctx, s, wants, read); err != nil && !errors.Is(err, errSurveyed) {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
