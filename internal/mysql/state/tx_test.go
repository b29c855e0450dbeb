package state

import (
	"context"
	"errors"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

var (
	errDuplicate = &mysql.MySQLError{Number: 1062}
	errDeadlock  = &mysql.MySQLError{Number: 1213}
	errLockWait  = &mysql.MySQLError{Number: 1205}
)

// event is something that happens to a transaction, with its result for the caller.
type event func(*Tx) (rollBack bool)

func flags(sql string, err error, status wire.Status) event {
	return func(t *Tx) bool {
		return t.Answered(Answer{Traits: sqltext.Classify(sql, false), Err: err, Status: status, Seen: true})
	}
}

func inside(sql string, err error) event  { return flags(sql, err, wire.Autocommit|wire.InTransaction) }
func outside(sql string, err error) event { return flags(sql, err, wire.Autocommit) }

func blind(sql string, err error) event {
	return func(t *Tx) bool { return t.Answered(Answer{Traits: sqltext.Classify(sql, false), Err: err}) }
}

func autocommitOff(then event) event {
	return func(t *Tx) bool {
		t.AutocommitOff = true
		return then(t)
	}
}

func cut(sql string) event {
	return func(t *Tx) bool {
		_ = t.Unanswered(sqltext.Classify(sql, false), context.Canceled)
		return false
	}
}

// from gives the phase after an event for each phase that takes statements.
type from struct{ idle, incidental, open, doubtful Phase }

func all(p Phase) from { return from{p, p, p, p} }

var transitions = []struct {
	name  string
	event event
	want  from
	// rollBack is whether the caller is told to roll back, from Open.
	rollBack bool
}{
	{"begin", inside("BEGIN", nil), all(Open), false},
	{"commit", outside("COMMIT", nil), all(Idle), false},
	{"rollback", outside("ROLLBACK", nil), all(Idle), false},
	{"chained commit", inside("COMMIT", nil), all(Incidental), false},
	{"commit that asks for a chain", inside("COMMIT AND CHAIN", nil), all(Open), false},
	{"setting", inside("SET time_zone = '+00:00'", nil), from{Incidental, Incidental, Open, Incidental}, false},
	{"read of an id", inside("SELECT LAST_INSERT_ID()", nil), from{Incidental, Incidental, Open, Incidental}, false},
	{"read that calls a function", inside("SELECT f()", nil), all(Open), false},
	{"write", inside("DELETE FROM t", nil), all(Open), false},
	{"read", inside("SELECT 1", nil), from{Incidental, Incidental, Open, Incidental}, false},
	{"ordinary error", inside("DELETE FROM t", errDuplicate), all(Open), false},
	{"lock timeout of one statement", inside("DELETE FROM t", errLockWait), all(Open), false},
	{"definition", outside("DROP TABLE t", nil), all(Idle), false},
	{"definition that fails after its commit", outside("TRUNCATE t", errLockWait), all(Idle), false},
	{"procedure that commits", outside("CALL p", nil), all(Idle), false},

	{"deadlock", outside("DELETE FROM t", errDeadlock), from{Idle, Failed, Failed, Unknown}, false},
	{"deadlock that leaves the flag set", inside("DELETE FROM t", errDeadlock), from{Idle, Failed, Failed, Unknown}, true},
	{"conflict at commit", outside("COMMIT", errDeadlock), from{Idle, Failed, Failed, Unknown}, false},
	{"error that ends the transaction", outside("DELETE FROM t", errLockWait), from{Idle, Failed, Failed, Unknown}, false},
	{"swallowed deadlock", outside("SELECT f()", nil), from{Idle, Failed, Failed, Unknown}, false},
	{"setting that ends it", outside("SET @a = f()", nil), from{Idle, Unknown, Unknown, Unknown}, false},
	{"deadlock in a definition", outside("TRUNCATE t", errDeadlock), from{Idle, Unknown, Unknown, Unknown}, false},
	{"procedure that fails and ends it", outside("CALL p", errDuplicate), from{Idle, Unknown, Unknown, Unknown}, false},

	{"cut write", cut("DELETE FROM t"), from{Idle, Failed, Failed, Unknown}, false},
	{"cut lock", cut("LOCK TABLES t READ"), from{Idle, Unknown, Unknown, Unknown}, false},
	{"cut procedure", cut("CALL p"), from{Idle, Unknown, Unknown, Unknown}, false},
	{"cut commit", cut("COMMIT"), from{Idle, Unknown, Unknown, Unknown}, false},
	{"cut rollback", cut("ROLLBACK"), all(Idle), false},

	{"blind begin", blind("BEGIN", nil), all(Open), false},
	{"blind commit", blind("COMMIT", nil), all(Idle), false},
	{"blind write", blind("DELETE FROM t", nil), from{Idle, Open, Open, Doubtful}, false},
	{"blind read", blind("SELECT 1", nil), from{Idle, Incidental, Open, Doubtful}, false},
	{"blind maintenance", blind("CHECKSUM TABLE t", nil), from{Idle, Doubtful, Doubtful, Doubtful}, false},
	{"blind procedure", blind("CALL p", nil), from{Idle, Doubtful, Doubtful, Doubtful}, false},
	{"blind request that begins", blind("BEGIN; DELETE FROM t", nil), all(Doubtful), false},
	{"blind request that fails after it began", blind("BEGIN; DELETE FROM t; COMMIT", errDuplicate), all(Doubtful), false},
	{"blind request that fails after a SET", blind("SET autocommit = 0; DELETE FROM t; COMMIT", errDuplicate), all(Doubtful), false},
	{"blind request that fails and began nothing", blind("DELETE FROM t; COMMIT", errDuplicate), from{Idle, Doubtful, Doubtful, Doubtful}, false},
	{"blind deadlock", blind("DELETE FROM t", errDeadlock), from{Idle, Failed, Failed, Unknown}, true},
	{"blind autocommit off", blind("SET autocommit = 0", nil), from{Idle, Incidental, Open, Doubtful}, false},
	{"blind autocommit on again", autocommitOff(blind("SET autocommit = 1", nil)), all(Idle), false},
	{"blind write with autocommit off", autocommitOff(blind("DELETE FROM t", nil)), from{Open, Open, Open, Doubtful}, false},
	{"blind read with autocommit off", autocommitOff(blind("SELECT 1", nil)), from{Incidental, Incidental, Open, Doubtful}, false},
	{"blind procedure with autocommit off", autocommitOff(blind("CALL p", nil)), all(Doubtful), false},
}

func TestTransitions(t *testing.T) {
	for _, c := range transitions {
		for start, want := range map[Phase]Phase{Idle: c.want.idle, Incidental: c.want.incidental, Open: c.want.open, Doubtful: c.want.doubtful} {
			tx := Tx{Exact: true, phase: start}
			if rollBack := c.event(&tx); tx.Phase() != want || start == Open && rollBack != c.rollBack {
				t.Errorf("%s from phase %d: got phase %d, roll back %t; want phase %d", c.name, start, tx.Phase(), rollBack, want)
			}
			refusal := tx.Refusal()
			if errors.Is(refusal, mysqlerr.ErrTxFailed) != (want == Failed) || errors.Is(refusal, mysqlerr.ErrOutcomeUnknown) != (want == Unknown) {
				t.Errorf("%s from phase %d: refuses with %v", c.name, start, refusal)
			}
		}
	}
}

func TestOnlyRollbackLeavesAFailedTransaction(t *testing.T) {
	for _, failure := range []event{cut("DELETE FROM t"), cut("CALL p")} {
		tx := Tx{phase: Open}
		failure(&tx)
		for _, sql := range []string{"SELECT 1", "COMMIT", "SET @a = f()", "ROLLBACK TO a", "ROLLBACK; DELETE FROM t"} {
			if err := tx.Admit(sqltext.Classify(sql, false)); !errors.Is(err, context.Canceled) {
				t.Errorf("%s: got %v", sql, err)
			}
		}
		if err := tx.Admit(sqltext.Classify("SET autocommit = 1", false)); err != nil {
			t.Errorf("SET: got %v", err)
		}
		if outside("SET autocommit = 1", nil)(&tx); tx.Refusal() == nil {
			t.Error("a SET has mended the transaction")
		}
		if err := tx.Admit(sqltext.RollsBack); err != nil || tx.Phase() != Idle {
			t.Errorf("ROLLBACK: got %v in phase %d", err, tx.Phase())
		}
	}
}

func TestSettingsChangeTheVerdict(t *testing.T) {
	timingOut := Tx{RollbackOnTimeout: true, phase: Open}
	if blind("DELETE FROM t", errLockWait)(&timingOut); timingOut.Phase() != Failed {
		t.Errorf("under innodb_rollback_on_timeout: phase %d", timingOut.Phase())
	}
	proxied := Tx{phase: Open}
	if outside("SELECT 1", nil)(&proxied); proxied.Refusal() != nil {
		t.Error("a proxy's flags failed the transaction")
	}
}

func TestStatementInFlightIsToldOfACommitInDoubt(t *testing.T) {
	for sql, want := range map[string]bool{"COMMIT": true, "DROP TABLE t": true, "DO 0; COMMIT": true, "DELETE FROM t": false, "CALL p": true, "ROLLBACK": false} {
		tx := Tx{phase: Open}
		if err := tx.Unanswered(sqltext.Classify(sql, false), context.Canceled); errors.Is(err, mysqlerr.ErrOutcomeUnknown) != want || !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", sql, err)
		}
	}
}
