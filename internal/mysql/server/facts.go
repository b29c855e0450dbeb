// Package server finds out what is at the far end of a connection, and holds the
// statements that depend on the answer.
package server

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
)

// Facts is what a connection has learned of its server. A fact that could not be had
// stays zero, and whatever rests on it is done without.
type Facts struct {
	ConnectedAt time.Time
	Version     string
	// Itself is set if the far end is the server, or only relays its bytes. Otherwise it
	// may be a proxy that shares server connections, and nothing further is known.
	Itself bool
	// CachesResults is set if the session may be using MariaDB's query cache, and HasQueryCache
	// if it could turn that on.
	CachesResults, HasQueryCache bool

	ThreadID uint64
	// Identity tells this server from any other, as thread ids repeat between them.
	Identity string
	// Clock is the server's time, in seconds, when the connection was made.
	Clock int64

	Writable          bool
	AutocommitOff     bool
	RollbackOnTimeout bool
	MaxStatements     int
	// LimitsConnections is set if the account may have fewer connections than the server.
	LimitsConnections bool

	// roleless is set if MySQL has said that the session began without a role.
	roleless bool
	// fresh is the session as it was when new, or nil if a reset cannot bring that back.
	fresh map[string]string
	// noQuotas is set once the account is known to have no limits by the hour.
	noQuotas bool
}

// MariaDB tells which dialect the server speaks.
func (f *Facts) MariaDB() bool { return strings.Contains(f.Version, "MariaDB") }

// Genuine tells that the far end is MySQL or MariaDB itself, and so has their behaviour.
func (f *Facts) Genuine() bool { return f.Itself && !strings.Contains(f.Version, "TiDB") }

// Pipelines tells whether a request may be sent before the last is answered. Aurora 2,
// which calls itself 5.7.12, answers only the first.
func (f *Facts) Pipelines() bool { return f.Genuine() && !strings.HasPrefix(f.Version, "5.7.12") }

// MySQL8 tells whether the server may be MySQL 8.0 or later.
func (f *Facts) MySQL8() bool { return !f.MariaDB() && !strings.HasPrefix(f.Version, "5.") }

// DerivesTypes tells whether the server may give each placeholder a type when it prepares, as
// MySQL does from 8.0.22.
func (f *Facts) DerivesTypes() bool {
	var major, minor, patch int
	_, err := fmt.Sscanf(f.Version, "%d.%d.%d", &major, &minor, &patch)
	return !f.MariaDB() && (err != nil || slices.Compare([]int{major, minor, patch}, []int{8, 0, 22}) >= 0)
}

// HidesFunctions tells whether the session may be able to call a stored function that it cannot see.
// MySQL does not list one that is granted through a role.
func (f *Facts) HidesFunctions(setRole bool) bool { return f.MySQL8() && (setRole || !f.roleless) }

// KeepsWarnings tells whether warnings last until a statement uses a table, as on MariaDB.
func (f *Facts) KeepsWarnings() bool { return f.MariaDB() }

// Replaces returns what a statement without tables or rows replaces of the one before, which
// may have warned.
func (f *Facts) Replaces(warned bool) sqltext.Diagnostics {
	if warned && !f.KeepsWarnings() {
		return sqltext.RowCount | sqltext.Warnings
	}
	return sqltext.RowCount
}

// Address remembers what was found at one address. It is safe for concurrent use.
type Address struct {
	// Proxy says that there is a proxy, so that nothing need be asked.
	Proxy bool

	isServer atomic.Bool
	// proxied holds the version that a proxy gave. Finding one once is final, as its ids
	// can match the server's by chance.
	proxied atomic.Pointer[string]
}

// Introduce learns the Facts of a new connection, and changes nothing in the session. It names no
// variable until it knows the far end to be the server. A proxy would tie the connection to one of
// the server's for that.
func (a *Address) Introduce(l link.Link) (Facts, error) {
	greeting, seen := l.Greeting()
	f := Facts{ConnectedAt: time.Now(), Version: strings.TrimPrefix(greeting.Version, "5.5.5-")}
	if version := a.proxied.Load(); version != nil {
		f.Version = *version
		return f, nil
	}
	if a.Proxy && !seen { // go-sql-driver has hidden the greeting
		answers, err := ask(l, []question{versionQuestion})
		f.Version = answers[versionQuestion.name]
		return f, err
	}
	if a.Proxy || namesAProxy(f.Version) {
		return f, nil
	}
	if !a.isServer.Load() {
		answers, err := ask(l, whoQuestions)
		if err == nil {
			err = a.judge(l, &f, answers)
		}
		if !f.Itself {
			return f, err
		}
	}
	f.Itself = true
	answers, err := ask(l, whoQuestions, serverQuestions, sessionQuestions)
	if err == nil {
		err = a.judge(l, &f, answers)
	}
	if err == nil && f.Itself {
		f.learn(answers)
	}
	return f, err
}

func namesAProxy(version string) bool {
	version = strings.ToLower(version)
	return strings.Contains(version, "vitess") || strings.Contains(version, "maxscale") || strings.Contains(version, "-router")
}

// judge compares who greeted us with who runs our statements.
func (a *Address) judge(l link.Link, f *Facts, answers map[string]string) error {
	greeting, seen := l.Greeting()
	version := answers["version"]
	if !seen {
		// go-sql-driver hides the greeting, but ProxySQL answers exactly this text itself.
		const id = "CONNECTION_ID()"
		row, err := link.LookUpRow(l, "SELECT "+id)
		if l.Err() != nil {
			return err
		}
		thread, _ := strconv.ParseUint(row[id], 10, 64)
		greeting.ThreadID, f.Version = uint32(thread), version
	}
	thread, err := strconv.ParseUint(answers["thread"], 10, 64)
	// MariaDB may cut its version short in the greeting.
	f.Itself = err == nil && uint32(thread) == greeting.ThreadID && strings.HasPrefix(version, f.Version) && !namesAProxy(version)
	if version != "" {
		f.Version = version
	}
	if a.isServer.Store(f.Itself); f.Itself {
		f.ThreadID = thread
	} else if err == nil {
		a.proxied.Store(&version)
	}
	return nil
}

func (f *Facts) learn(answers map[string]string) {
	if answers["host"] != "" || answers["uuid"] != "" {
		f.Identity = strings.Join([]string{answers["host"], answers["port"], answers["id"], answers["data"], answers["uuid"]}, " ")
	}
	f.Clock, _ = strconv.ParseInt(answers["clock"], 10, 64)
	f.MaxStatements, _ = strconv.Atoi(answers["statements"])
	f.LimitsConnections = answers["own_limit"] != "0"
	f.roleless = answers["mysql_role"] == "NONE"
	f.CachesResults, f.HasQueryCache = answers[sessionQueryCache.name] == "1", answers[globalQueryCache.name] == "1"
	f.Writable = answers["locked"] == "0" && answers["innodb_locked"] != "1"
	f.AutocommitOff, f.RollbackOnTimeout = answers["autocommit"] == "0", answers["rollback_all"] == "1"

	// Only a new connection runs the server's init_connect. MariaDB stops counting a connection
	// against its account's limits once that has been reset.
	if !f.Genuine() || answers["initialised"] != "0" || f.MariaDB() && f.LimitsConnections {
		return
	}
	f.fresh = make(map[string]string)
	for _, q := range sessionQuestions {
		if value, ok := answers[q.name]; ok {
			f.fresh[q.name] = value
		}
	}
}
