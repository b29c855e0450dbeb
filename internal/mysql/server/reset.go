package server

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// Settings is what a session is given on top of a login, and needs again after a reset.
type Settings struct {
	// Assignments are the DSN's variables, as "name = value".
	Assignments []string
	Pipelined   bool
	// Track has the server report changes to the session.
	Track bool
}

const trackState = "SET session_track_state_change = 1"

// Track has the server report changes to the session, and tells whether it will.
func Track(l link.Link, f *Facts) bool {
	if !f.Genuine() || l.Pipe() == nil {
		return false
	}
	defer l.TakeStateChange()
	return link.Run(l, trackState) == nil
}

// CanReset tells whether [Reset] is worth trying. A proxy may answer OK and keep all.
func CanReset(l link.Link, f *Facts) bool { return f.fresh != nil && l.Pipe() != nil }

// Reset makes a session as it was when new, and has the server confirm that. After an
// error, only a new connection will do. setRole tells that a statement may have changed
// the role or the resource group.
func Reset(l link.Link, f *Facts, settings Settings, setRole bool) error {
	if !CanReset(l, f) {
		return errors.New("this session can only be reset by reconnecting")
	}
	if err := ruleOutQuotas(l, f); err != nil {
		return err
	}
	if setRole {
		if err := leaveResourceGroup(l, f); err != nil {
			return err
		}
	}
	requests := restoration(f, settings)
	questions := slices.DeleteFunc(slices.Clone(sessionQuestions), func(q question) bool {
		_, known := f.fresh[q.name]
		return !known
	})
	asked := len(requests)
	requests = append(requests, selectAll(questions...))
	if f.MariaDB() {
		// MariaDB keeps the profiles, which hold the text of earlier statements. A Galera
		// node ignores wsrep_sync_wait from now on, without a word.
		requests = append(requests, wire.Request{SQL: "SHOW PROFILES"},
			wire.Request{SQL: "SELECT 1 FROM DUAL WHERE @@global.wsrep_on LIMIT 1"})
	}
	answers, err := link.Exchange(l, settings.Pipelined, requests...)
	l.TakeStateChange()
	switch {
	case err != nil && !lacksGalera(err):
		return err
	case len(answers[asked]) != 1:
		return errors.New("the server did not describe the session after its reset")
	case slices.ContainsFunc(answers[asked+1:], func(rows link.Rows) bool { return len(rows) > 0 }):
		return errors.New("a session that has profiles, or is on a Galera node, can only be reset by reconnecting")
	}
	for _, q := range questions {
		if answers[asked][0][q.name] != f.fresh[q.name] {
			return fmt.Errorf("a reset does not restore %s", q.expression)
		}
	}
	return nil
}

// ruleOutQuotas comes before a first reset on MariaDB, which would free the connection of them.
func ruleOutQuotas(l link.Link, f *Facts) error {
	if !f.MariaDB() || f.noQuotas {
		return nil
	}
	const noGrantTables = 1290
	grants, err := Grants(l)
	if err != nil && mysqlerr.Number(err) != noGrantTables {
		return err
	}
	for _, grant := range grants {
		if strings.Contains(grant, "MAX_QUERIES_PER_HOUR") || strings.Contains(grant, "MAX_UPDATES_PER_HOUR") {
			return errors.New("a session whose account has a quota can only be reset by reconnecting")
		}
	}
	f.noQuotas = true
	return nil
}

// lacksGalera tells the error of a MariaDB that was built without Galera. SHOW VARIABLES would
// give none, but takes longer than all the rest of a reset.
func lacksGalera(err error) bool {
	const unknownVariable = 1193
	return mysqlerr.Number(err) == unknownVariable && strings.Contains(err.Error(), "'wsrep_on'")
}

// restoration is COM_RESET_CONNECTION, and then what that leaves wrong: it keeps the
// current database, and drops the DSN's variables and character set.
func restoration(f *Facts, settings Settings) []wire.Request {
	requests := []wire.Request{{Command: wire.ComResetConnection}}
	// On MySQL 8 only SET NAMES gives parameters their collation back.
	if client, collation := f.fresh["client"], f.fresh["coll"]; client != "" {
		names := "SET NAMES " + sqltext.QuoteName(client)
		if charset, _, _ := strings.Cut(collation, "_"); charset == client {
			names += " COLLATE " + sqltext.QuoteName(collation)
		}
		// MySQL 8 keeps the optimizer's traces, with the text of earlier statements, until this is set.
		requests = append(requests, wire.Request{SQL: names + " " + onMySQL57 + " , optimizer_trace_limit = DEFAULT */"})
	}
	if db := f.fresh["db"]; db != "" {
		requests = append(requests, wire.Request{Command: wire.ComInitDB, SQL: db})
	}
	if len(settings.Assignments) > 0 {
		requests = append(requests, wire.Request{SQL: "SET " + strings.Join(settings.Assignments, ", ")})
	}
	if settings.Track {
		requests = append(requests, wire.Request{SQL: trackState})
	}
	return requests
}

// leaveResourceGroup undoes what a reset keeps on MySQL 8, and what an ordinary account
// cannot read. One that may not leave a group may not have entered one either.
func leaveResourceGroup(l link.Link, f *Facts) error {
	if !f.MySQL8() {
		return nil
	}
	if err := link.Run(l, "SET RESOURCE GROUP USR_default"); l.Err() != nil {
		return err
	}
	return nil
}
