package stmtcache

import (
	"database/sql/driver"
	"encoding/json"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/x7mysql/x7mysql/internal/mysql/bind"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// argument is what a statement may remember of a value.
//
// From 8.0.22, MySQL derives a type for each placeholder, and coerces each value to it. If a
// value does not fit, or a table has changed, it prepares the statement again unseen, and keeps
// the types of the values as coerced.
type argument struct {
	typ argType
	// steadyIn holds the derived types on which this value leaves no mark, as long as the
	// statement sees no other typ. After "1e300", every id would be compared as a DOUBLE.
	steadyIn wire.ParamKinds
	// intactIn holds those of them that take it as it is, so that it does not matter if they are
	// out of date. After an INT has become a VARCHAR, "0" would match every word.
	intactIn wire.ParamKinds
}

// argType is the type with which an argument is sent, or that MySQL reads into its text.
type argType uint8

const (
	null argType = iota
	signed
	unsigned
	double
	tiny
	decimal
	text
	date
	dateTime
)

func typeOf(value driver.Value) argType {
	switch value.(type) {
	case nil:
		return null
	case int64:
		return signed
	case uint64:
		return unsigned
	case float64:
		return double
	case bool:
		return tiny
	case bind.Decimal:
		return decimal
	}
	return text
}

// coerced describes a value for a server that derives types.
func coerced(value driver.Value, traits sqltext.Traits, times bind.TimeFormat) argument {
	switch v := value.(type) {
	case nil:
		return argument{null, wire.AnyParam, wire.AnyParam}
	case string:
		return coercedText(v, traits)
	case []byte:
		return coercedText(v, traits)
	case json.RawMessage:
		return coercedText(v, traits)
	case time.Time:
		var buf [32]byte
		spelled, _ := times.Append(buf[:0], v) // sending it reports the error
		return coercedText(spelled, traits)
	}

	// A number that does not fit has the statement prepared again on its first run, as a fresh
	// one would be. But only some numbers read as a date.
	a := argument{typeOf(value), wire.StringParam | wire.NumberParam, wire.StringParam | wire.IntegerParam}
	if a.typ == double || a.typ == decimal {
		a.intactIn |= wire.DecimalParam
	}
	if a.typ == double {
		a.intactIn |= wire.FloatParam
	}
	return a
}

const (
	digits     = "0123456789"
	numerals   = digits + "+-.eE" + ":/TZ" + " \t\n\v\f\r" // of numbers, of times, and around either
	lastMoment = "9999-12-31 23:59:59.999999"
	// A BIGINT and a DECIMAL hold any number of so many digits.
	integerDigits, decimalDigits = 18, 30
	// No number or time that a column can hold is longer.
	maxSpelling = 67
)

func coercedText[S ~string | ~[]byte](value S, traits sqltext.Traits) argument {
	a := argument{text, wire.StringParam, sparingCharsets(value)}
	if !traits.Has(sqltext.Computes) { // bytes can come to count as text, which "&" takes for a number
		a.intactIn |= wire.BinaryParam
	}
	if len(value) == 0 || len(value) > maxSpelling || !isAllNumerals(value) {
		return a
	}
	// Should the column turn into a number or a time, this would be compared as a DOUBLE or as text.
	a.intactIn = 0
	switch s := string(value); {
	case spells(time.DateOnly, s):
		a.typ, a.steadyIn = date, a.steadyIn|wire.DateParam
	case spells(time.DateTime, s):
		a.typ, a.steadyIn = dateTime, a.steadyIn|wire.DateParam
	case spells(time.TimeOnly, s):
		a.steadyIn |= wire.TimeParam
	default:
		a.steadyIn |= keepsItsSpelling(s)
	}
	return a
}

func isAllNumerals[S ~string | ~[]byte](value S) bool {
	for i := range len(value) {
		if strings.IndexByte(numerals, value[i]) < 0 {
			return false
		}
	}
	return true
}

// sparingCharsets returns the kinds of text whose character set leaves value's bytes alone.
func sparingCharsets[S ~string | ~[]byte](value S) wire.ParamKinds {
	for i := range len(value) {
		if value[i] < utf8.RuneSelf {
			continue
		}
		if utf8.Valid([]byte(value[i:])) {
			return wire.UnicodeParam
		}
		return 0
	}
	return wire.UnicodeParam | wire.TextParam
}

// spells tells whether s is a real date or time in exactly this layout, with any fraction.
func spells(layout, s string) bool {
	whole, _, _ := strings.Cut(s, ".")
	if len(whole) != len(layout) || !strings.ContainsAny(whole[2:5], "-:") {
		return false
	}
	// MySQL has other leap days in the year 0, and rounds the last moment of 9999 out of range.
	if strings.HasPrefix(s, "0000") || strings.HasPrefix(s, lastMoment) && s != lastMoment {
		return false
	}
	_, err := time.Parse(layout, s)
	return err == nil && !strings.Contains(s, "  ") // which Parse lets pass
}

// keepsItsSpelling returns the numeric types that would give s back exactly as it is.
func keepsItsSpelling(s string) wire.ParamKinds {
	magnitude, negative := strings.CutPrefix(s, "-")
	whole, fraction, pointed := strings.Cut(magnitude, ".")
	isNumeral := func(s string) bool { return s != "" && len(s) <= decimalDigits && strings.Trim(s, digits) == "" }
	switch {
	case !isNumeral(whole), pointed && !isNumeral(fraction), len(whole) > 1 && whole[0] == '0':
		return 0
	case negative && strings.Trim(magnitude, "0.") == "":
		return 0
	case negative, pointed, len(whole) > integerDigits:
		return wire.DecimalParam
	}
	return wire.DecimalParam | wire.IntegerParam
}
