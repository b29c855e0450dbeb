package bulk

import (
	"cmp"
	"database/sql/driver"
	"encoding/json"
	"strings"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// placeholders chooses what an INSERT has in a value's place. From 8.0.22, MySQL converts a bare
// parameter to its column's type before it stores it, and does not warn of what that drops: text
// after an invalid byte, the date for a TIME, or the far digits of a DECIMAL. An expression leaves
// the conversion to the column, which does warn.
type placeholders struct {
	// kinds are those that the server derives for the columns, or as much as is known of them.
	kinds []wire.ParamKinds
	// checked reads a value in the client's character set, and so has its bytes checked, which an
	// ENUM, a SET or JSON leaves undone. It is empty unless the connection is known to have the same.
	checked string
	// hasVectors is set if a column may be a VECTOR, which takes four bytes a number, and
	// refuses an expression.
	hasVectors bool
}

const bare, asText, asNumber = "?", "CONCAT(?)", "? + 0"

// notBinary is a column that is known only to have a character set, as a date has too.
const notBinary = wire.AnyParam &^ wire.BinaryParam

func (c *Conn) placeholders(to Target, settings map[string]string) (_ *placeholders, err error) {
	p := &placeholders{hasVectors: !strings.HasPrefix(settings["version"], "8.")}
	if charset := settings["client_charset"]; charset != "" && charset == settings["connection_charset"] {
		p.checked = "CONVERT(CAST(? AS BINARY) USING " + sqltext.QuoteName(charset) + ")"
	}
	if c.Derive != nil && settings["results_charset"] != "binary" { // which makes every column look like a BLOB
		p.kinds, err = c.Derive(to.insertHead() + "(?" + strings.Repeat(", ?", len(to.columns)-1) + ")")
	}
	if tooManyStatements := uint16(1461); len(p.kinds) > 0 || err != nil && mysqlerr.Number(err) != tooManyStatements {
		return p, err
	}
	holdsText, err := c.textColumns(to)
	for _, text := range holdsText {
		kind := wire.AnyParam
		if text {
			kind = notBinary
		}
		p.kinds = append(p.kinds, kind)
	}
	return p, err
}

// of takes a nil p for a server that converts nothing.
func (p *placeholders) of(column int, value driver.Value) string {
	if p == nil {
		return bare
	}
	kind := wire.AnyParam
	if column < len(p.kinds) {
		kind = p.kinds[column]
	}
	switch v := value.(type) {
	case int64, uint64, float64:
		if kind&(wire.DateParam|wire.TimeParam) != 0 && value != 0.0 { // a sum would lose the sign of that
			return asNumber
		}
	case []byte:
		if kind != wire.AnyParam || !p.hasVectors || len(v)%4 != 0 {
			return p.ofText(kind)
		}
	case string, json.RawMessage, time.Time:
		return p.ofText(kind)
	}
	return bare
}

func (p *placeholders) ofText(kind wire.ParamKinds) string {
	switch kind {
	case wire.BinaryParam, wire.IntegerParam:
		return bare
	case wire.UnicodeParam, wire.TextParam, wire.JSONParam:
		if p.checked != "" {
			return p.checked
		}
		if kind != wire.TextParam {
			return bare // the connection's character set may hold less than the column's
		}
	case notBinary:
		return cmp.Or(p.checked, asText)
	case wire.AnyParam:
		// Between two character sets, an expression would convert what is meant for a BLOB.
		if p.checked == "" {
			return bare
		}
	default:
	}
	return asText
}
