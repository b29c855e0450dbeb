package session

import (
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
)

// This file follows what stored code does to a session, which no text shows. It can hide a view
// behind a temporary table, which a prepared statement overlooks, or turn the query cache on.

// heedsReports tells whether the server's reports count as state. A strict pool trusts no
// silence, so they could only tie a holder to a session on which a trigger has run.
func (s *Session) heedsReports() bool { return s.tracked && !s.connector.policy.Strict }

// fetchesReport tells whether the report that an error could not carry is worth a round trip.
// MariaDB drops it.
func (s *Session) fetchesReport(traits sqltext.Traits) bool {
	return s.heedsReports() && traits.MayWrite() && !s.server.MariaDB()
}

// hearChange takes in any change that the server has reported of a statement with these traits.
func (s *Session) hearChange(traits sqltext.Traits) {
	if !s.link.TakeStateChange() {
		return
	}
	if s.heedsReports() {
		s.residue.Reported()
	}
	if !traits.Has(sqltext.Tidies) {
		s.distrustCache()
	}
}

// distrustCache follows a change, or a statement that ended without a report, as one that fails does.
func (s *Session) distrustCache() {
	if s.cache.InvalidateAllButCalls(); s.server.HasQueryCache && !s.cache.SkipsSelects() {
		s.doubtQueryCache()
	}
}

// doubtQueryCache takes the query cache to be on until the server can be asked.
func (s *Session) doubtQueryCache() {
	if s.tracked && s.link.Pipe().CachesMetadata() {
		s.cache.SkipSelects(true)
		s.queryCacheInDoubt = true
	}
}

// askAboutQueryCache needs an idle link.
func (s *Session) askAboutQueryCache() error {
	on, err := server.UsesQueryCache(s.link)
	s.cache.SkipSelects(on)
	s.queryCacheInDoubt = false
	return s.beforeStatement(err)
}
