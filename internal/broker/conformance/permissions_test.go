package conformance

import (
	"fmt"
	"os"
	"strings"
	"testing"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/internal/broker"
)

var roles = []string{"work", "send", "read", "status", "reset"}

// permissions returns the cells of the manual's table for a broker, filled in for this pipeline.
func (p *pipeline) permissions(heading string) (rows [][]string) {
	_, section, _ := strings.Cut(string(must(os.ReadFile("../../../docs/security.md"))), "\n### "+heading+"\n")
	_, table, _ := strings.Cut(section, "---|\n")
	table, _, _ = strings.Cut(table, "\n\n")
	table = strings.NewReplacer("`", "", "<name>", p.cfg.Name, "<topic>", p.cfg.Input.Topic, "<input>", "USERS").Replace(table)
	for line := range strings.SplitSeq(table, "\n") {
		rows = append(rows, strings.Split(strings.Trim(line, "| "), " | "))
	}
	return rows
}

func TestNATSLeastPermissions(t *testing.T) {
	t.Parallel()
	p := unconnected(t, "")
	allowed := map[string]string{} // by role and verb
	for _, row := range p.permissions("NATS") {
		for role := range strings.SplitSeq(row[2], ", ") {
			for _, own := range []string{"checkpoints", "snapshots", "group", "dead-letters", "tiles_0", "tiles_1"} {
				allowed[role+row[0]] += fmt.Sprintf("%q,", strings.ReplaceAll(row[1], "<own>", p.cfg.Name+"_"+own))
			}
		}
	}
	users := fmt.Sprintf("{user: admin, password: %q}", rightSecret)
	for _, role := range roles {
		users += fmt.Sprintf("\n{user: %s, password: %q, permissions {publish: [%s], subscribe: [%s]}}",
			role, rightSecret, allowed[role+"publish"], allowed[role+"subscribe"])
	}
	p.cfg.Broker = natsWith(t, "authorization {users: [%s]}", users)
	p.usersStream(p.jetStream(natsgo.UserInfo("admin", rightSecret)), jetstream.StreamConfig{})
	p.playRoles()
}

// as makes the pipeline's connections those of a role's user.
func (p *pipeline) as(role string) {
	p.cfg.Security.User, p.cfg.Security.Password = role, secret(p.T, rightSecret)
	p.Broker = p.open()
}

// playRoles makes the calls of each command as a user with only that role.
func (p *pipeline) playRoles() {
	p.as("send")
	p.ok(p.EnsureInput(p.ctx))
	p.ok(p.Append(p.ctx, input, numbered("v", 0, 3)))

	p.as("work")
	for range 2 { // the second owner inherits
		p.work(p.join("w"))
	}
	p.lookAround()

	p.as("read")
	if got := p.latest(); got["k"] != "v" {
		p.Errorf("read %q", got)
	}
	p.ok(p.Ping(p.ctx))
	p.extent(input)
	p.is(p.Append(p.ctx, input, numbered("v", 0, 1)), broker.ErrDenied)

	p.as("status")
	p.lookAround()
	if letters, err := p.DeadLetters(p.ctx, 1); len(letters) != 1 {
		p.Errorf("no dead letter: %v", err)
	}

	p.as("reset")
	p.lookAround()
	p.ok(p.Reset(p.ctx))
}

func (p *pipeline) work(w *worker) {
	router, owner := p.grant(w, input), p.grant(w, tiles0)
	p.catchUp(p.reader(input, 0))
	p.ok(p.Append(p.ctx, tiles0, numbered("v", 0, 2)))
	p.catchUp(p.reader(tiles0, 1))
	p.ok(p.Reject(p.ctx, []broker.DeadLetter{{Reason: "malformed"}}))
	p.ok(owner.Store.Put(p.ctx, entry("a", "v"), entry("b", "v")))
	p.ok(owner.Store.Delete(p.ctx, "a"))
	p.wantKeys(owner.Store, "b")
	_, err := owner.Store.Get(p.ctx, "b")
	p.ok(err)
	p.ok(owner.Snapshots.Publish(p.ctx, entry("k", "v")))
	p.wantForeign(owner.Snapshots)
	p.ok(owner.Cursor.Commit(p.ctx, 1))
	p.ok(owner.Cursor.Trim(p.ctx, 1))
	p.ok(router.Cursor.Commit(p.ctx, 3))
	p.ok(w.stop())
}

func (p *pipeline) lookAround() {
	group, err := p.Group(p.ctx)
	if p.ok(err); len(group.Members) != 0 || group.Partitions[0].Committed != 3 {
		p.Errorf("the group is %+v", group)
	}
	for _, ownership := range group.Partitions {
		p.extent(ownership.Partition)
	}
}
