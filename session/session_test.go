package session_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
	"github.com/x7mysql/x7mysql/pool"
	"github.com/x7mysql/x7mysql/session"
)

// What database/sql can reach of this package is tested in package driver.

func TestMain(m *testing.M) { testserver.Main(m) }

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eachPool runs test on both servers, with and without TLS, on a pool of one
// session whose database has the table t.
func eachPool(t *testing.T, test func(t *testing.T, p *session.Pool)) {
	t.Helper()
	testserver.Each(t, func(t *testing.T, srv *testserver.Server) {
		for _, mode := range []string{"false", "skip-verify"} {
			t.Run("tls="+mode, func(t *testing.T) {
				cfg := session.Config{MySQL: srv.NewDatabase(t).Config(), Pool: pool.Options{MaxConns: 1}}
				cfg.MySQL.TLSConfig, cfg.MySQL.ParseTime = mode, true
				p, err := session.NewPool(cfg)
				ok(t, err)
				defer func() { ok(t, p.Close(t.Context())) }()
				use(t, p, func(s *session.Session) { exec(t, s, "CREATE TABLE t (id INT PRIMARY KEY)") })
				test(t, p)
			})
		}
	})
}

func use(t *testing.T, p *session.Pool, work func(*session.Session)) {
	t.Helper()
	lease, err := p.Acquire(t.Context())
	ok(t, err)
	defer lease.Release()
	work(lease.Conn())
}

func exec(t *testing.T, s *session.Session, query string, args ...any) {
	t.Helper()
	_, err := s.Exec(t.Context(), query, args...)
	ok(t, err)
}

func want(t *testing.T, s *session.Session, want, query string) {
	t.Helper()
	var got sql.NullString
	if ok(t, s.QueryRow(t.Context(), query).Scan(&got)); got.String != want {
		t.Errorf("%s: got %q, want %q", query, got.String, want)
	}
}

const allIDs = "SELECT GROUP_CONCAT(id ORDER BY id) FROM t"

type label string

func TestScanConvertsAsDatabaseSQLDoes(t *testing.T) {
	expressions := []string{
		"NULL", "-1", "300", "1 << 40", "~0", "1", "1.5e0", "1.50", "'12'", "'text'", "''", "TIMESTAMP '2024-01-02 03:04:05.6'", "TIME '01:02:03'",
	}
	types := []any{
		int(0), int8(0), int32(0), int64(0), uint(0), uint8(0), uint64(0), float32(0), float64(0), false, "", label(""), []byte(nil),
		time.Time{}, new(int), new(string), sql.NullInt64{}, sql.Null[string]{}, struct{}{},
	}
	eachPool(t, func(t *testing.T, p *session.Pool) {
		reference, err := sql.Open("mysql", p.Config().MySQL.FormatDSN())
		ok(t, err)
		defer reference.Close()
		use(t, p, func(s *session.Session) {
			for _, expression := range expressions {
				compare := func(typ reflect.Type) {
					got, want := reflect.New(typ), reflect.New(typ)
					gotErr := s.QueryRow(t.Context(), "SELECT "+expression).Scan(got.Interface())
					wantErr := reference.QueryRow("SELECT " + expression).Scan(want.Interface())
					if typ == reflect.TypeFor[label]() && wantErr != nil && expression != "NULL" {
						return // a named string takes whatever a string does, here
					}
					if (gotErr == nil) != (wantErr == nil) || gotErr == nil && !reflect.DeepEqual(got.Interface(), want.Interface()) {
						t.Errorf("%s into %s: got %v, %v; want %v, %v", expression, typ, got.Elem(), gotErr, want.Elem(), wantErr)
					}
				}
				compare(reflect.TypeFor[any]())
				for _, zero := range types {
					compare(reflect.TypeOf(zero))
				}
			}
			for _, dest := range [][]any{{}, {1}, {nil}, {(*int)(nil)}, {(*sql.NullInt64)(nil)}, {new(int), new(int)}, {new(sql.RawBytes)}} {
				if s.QueryRow(t.Context(), "SELECT 1").Scan(dest...) == nil {
					t.Errorf("scanned into %#v", dest)
				}
			}
		})
	})
}

func TestReleaseCleansUpAfterTheBorrower(t *testing.T) {
	eachPool(t, func(t *testing.T, p *session.Pool) {
		var leftOpen []*session.Rows
		leave := func(ctx context.Context, s *session.Session) {
			rows, err := s.Query(ctx, "SELECT 1 UNION SELECT 2")
			ok(t, err)
			leftOpen = append(leftOpen, rows)
		}
		cachedUpdate := func(s *session.Session, id int) error {
			_, err := s.Exec(context.Background(), "UPDATE t SET id = ?", id) // which cannot be cancelled
			return err
		}
		use(t, p, func(s *session.Session) {
			ok(t, s.Begin(t.Context(), session.TxOptions{}))
			exec(t, s, "INSERT INTO t VALUES (1)")
			ok(t, cachedUpdate(s, 2))
			leave(session.WithCursor(t.Context(), 1), s)
			leave(t.Context(), s)
		})
		use(t, p, func(s *session.Session) {
			for _, rows := range leftOpen {
				if rows.Next() || rows.Close() == nil {
					t.Error("rows outlived their lease")
				}
			}
			if status := s.Status(); status != (session.Status{Writer: true}) {
				t.Errorf("status = %+v", status)
			}
			want(t, s, "", allIDs)
			ok(t, s.Transact(t.Context(), session.TxOptions{}, func() error { return cachedUpdate(s, 3) }))
			var name string
			var prepared, closed int
			ok(t, s.QueryRow(t.Context(), "SHOW STATUS LIKE 'Com_stmt_prepare'").Scan(&name, &prepared))
			ok(t, s.QueryRow(t.Context(), "SHOW STATUS LIKE 'Com_stmt_close'").Scan(&name, &closed))
			if prepared != 2 || closed != 1 {
				t.Errorf("%d prepared and %d closed; want the cursor closed and the update still cached", prepared, closed)
			}
			exec(t, s, "SET @a = 1")
		})
		use(t, p, func(s *session.Session) { want(t, s, "", "SELECT @a") })
		if n := p.Stat().Connects; n != 1 {
			t.Errorf("%d connections", n)
		}
	})
}

var errWork = errors.New("the work failed")

func TestTransactionHelpers(t *testing.T) {
	eachPool(t, func(t *testing.T, p *session.Pool) {
		use(t, p, func(s *session.Session) {
			ctx := t.Context()
			insert := func(id int, err error) func() error {
				return func() error { exec(t, s, "INSERT INTO t VALUES (?)", id); return err }
			}
			if s.Nested(ctx, insert(0, nil)) == nil {
				t.Error("Nested ran outside a transaction")
			}
			ok(t, s.Transact(ctx, session.TxOptions{Isolation: sql.LevelSerializable}, func() error {
				if s.Transact(ctx, session.TxOptions{}, insert(0, nil)) == nil {
					t.Error("Transact committed the transaction around it")
				}
				if err := s.Nested(ctx, insert(1, errWork)); err != errWork {
					t.Errorf("got %v", err)
				}
				ok(t, s.Savepoint(ctx, "a"))
				ok(t, insert(2, nil)())
				ok(t, s.RollbackTo(ctx, "a"))
				ok(t, s.ReleaseSavepoint(ctx, "a"))
				return s.Nested(ctx, insert(3, nil))
			}))

			err := s.Transact(ctx, session.TxOptions{}, func() error {
				_, err := s.Query(ctx, "INSERT INTO t VALUES (4)")
				ok(t, err)
				_, err = s.Query(ctx, "SELECT 1") // left open, so it cannot commit
				return err
			})
			if !errors.Is(err, mysqlerr.ErrBusy) {
				t.Errorf("got %v", err)
			}
			ended, cancel := context.WithCancel(ctx)
			err = s.Transact(ended, session.TxOptions{}, func() error { defer cancel(); return insert(5, nil)() })
			if err != context.Canceled || s.Status().InTx {
				t.Errorf("got %v with status %+v", err, s.Status())
			}
			want(t, s, "3", allIDs)
		})
	})
}

func TestPanicInABatchLeavesAUsableSession(t *testing.T) {
	eachPool(t, func(t *testing.T, p *session.Pool) {
		use(t, p, func(s *session.Session) {
			b := session.Batch{Atomic: true}
			b.Queue("INSERT INTO t VALUES (1)")
			b.Queue("SELECT 1").Rows(func(*session.Rows) error {
				if err := s.Ping(t.Context()); !errors.Is(err, mysqlerr.ErrBusy) {
					t.Errorf("a callback used the session: %v", err)
				}
				panic(errWork)
			})
			b.Queue("INSERT INTO t VALUES (2)")
			defer func() {
				if got := recover(); got != errWork {
					t.Errorf("recovered %v", got)
				}
				want(t, s, "", allIDs)
				want(t, s, "1", "SELECT @@autocommit + 0")
			}()
			_ = s.SendBatch(t.Context(), &b)
		})
	})
}

func TestRowsAreScannedWithoutAllocating(t *testing.T) {
	eachPool(t, func(t *testing.T, p *session.Pool) {
		use(t, p, func(s *session.Session) {
			var values []string
			for i := range 1000 {
				values = append(values, fmt.Sprintf("(%d)", i))
			}
			exec(t, s, "INSERT INTO t VALUES "+strings.Join(values, ","))
			var id int64
			var text sql.RawBytes
			allocs := testing.AllocsPerRun(5, func() {
				rows, err := s.Query(t.Context(), "SELECT id, 'text' FROM t WHERE id >= ?", 0)
				for ok(t, err); rows.Next(); {
					ok(t, rows.Scan(&id, &text))
				}
			})
			if allocs > 20 || id != 999 {
				t.Errorf("%v allocations for 1000 rows, the last of them %d", allocs, id)
			}
		})
	})
}
