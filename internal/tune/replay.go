package tune

import (
	"context"
	"math"
)

// A learner is an estimator under trial, with one rate of forgetting in each lane.
type learner interface {
	// reset forgets everything but the losses.
	reset()
	// wait lets the gap before a turn pass.
	wait(gap float64)
	// predict adds the loss on a row, given the nodes that it reaches.
	predict(v *visit)
	// learn takes a row in.
	learn(v *visit)
	// endTurn follows the last learn of a turn.
	endTurn()
	// losses returns the sums of the losses so far.
	losses() losses
}

// losses holds the two parts of a score. For a density they are ∫f̂² and −2f̂(x), and a replay yields
// them for different bandwidths; see densityLearner. A regression has only the second.
type losses struct{ square, fit lanes }

// A visit is a row with the nodes that it reaches.
type visit struct {
	*row
	contacts []contact
	// relevant is the row's weight times its relevance.
	relevant float64
}

// keptContacts bounds what a replay remembers of a turn between predicting it and learning it.
const keptContacts = 1 << 16

// A replayer feeds a stream to one learner.
type replayer struct {
	stream   *stream
	field    *field
	learner  learner
	visits   []visit
	contacts []contact
}

// run returns the learner's mean losses.
func (r *replayer) run(ctx context.Context) (losses, error) {
	for _, turns := range r.stream.keys {
		r.field.reset()
		r.learner.reset()
		for i, t := range turns {
			if i%1024 == 0 && ctx.Err() != nil {
				return losses{}, ctx.Err()
			}
			if err := r.play(t); err != nil {
				return losses{}, err
			}
		}
	}
	var mean losses
	total := r.learner.losses()
	mean.square.addScaled(1/r.stream.scoredWeight, &total.square)
	mean.fit.addScaled(1/r.stream.scoredWeight, &total.fit)
	return mean, nil
}

func (r *replayer) play(t turn) error {
	r.learner.wait(t.gap)
	r.visits = r.visits[:0]
	if t.scored {
		if err := r.visit(t.rows, r.learner.predict); err != nil {
			return err
		}
	}
	// The visits that are left are those of the turn's last rows.
	for i := range r.visits {
		r.learner.learn(&r.visits[i])
	}
	err := r.visit(t.rows[:len(t.rows)-len(r.visits)], r.learner.learn)
	r.learner.endTurn()
	return err
}

// visit calls do for each row, and leaves the last visits in r.visits.
func (r *replayer) visit(rows []row, do func(*visit)) error {
	r.visits, r.contacts = r.visits[:0], r.contacts[:0]
	for i := range rows {
		if len(r.contacts) > keptContacts {
			r.visits, r.contacts = r.visits[:0], r.contacts[:0]
		}
		v := visit{row: &rows[i], relevant: rows[i].weight * r.stream.relevance(rows[i].at)}
		if v.relevant > 0 {
			start := len(r.contacts)
			var err error
			if r.contacts, err = r.field.appendContacts(r.contacts, v.at); err != nil {
				return err
			}
			v.contacts = r.contacts[start:]
		}
		r.visits = append(r.visits, v)
		do(&r.visits[len(r.visits)-1])
	}
	return nil
}

// A decay gives newer rows exponentially more weight, in place of taking it from older ones.
type decay struct {
	field *field
	// halvings is the number of half-lives in a unit of time.
	halvings lanes
	// level is the binary logarithm of the present weight, which is growth in the unit of the era.
	level, growth lanes
}

const (
	// longestGap, in half-lives, is as good as for ever, and leaves the past large enough to divide by.
	longestGap = 60
	// eraLength, in half-lives, keeps the squares of weights far from overflow.
	eraLength = 200
)

// advance lets time pass. If that begins an era, it returns the factor for sums held in the old unit.
func (d *decay) advance(gap float64) (factor *lanes) {
	unit, overdue := d.field.eras[len(d.field.eras)-1].level, false
	for l, halvings := range d.halvings {
		d.level[l] += min(gap*halvings, longestGap)
		overdue = overdue || d.level[l]-unit[l] > eraLength
	}
	if overdue {
		factor, unit = d.field.beginEra(d.level), d.level
	}
	for l := range d.growth {
		d.growth[l] = math.Exp(math.Ln2 * (d.level[l] - unit[l]))
	}
	return factor
}
