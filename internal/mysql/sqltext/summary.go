package sqltext

import "strings"

const maxSummary = 255

// Summarize returns the verbs and tables of a statement in their order, such as
// "INSERT archive SELECT orders", in at most 255 bytes. redacted is from [Redact].
func Summarize(redacted string) string {
	var out []byte
	l := lexer{sql: redacted}
	for role, part := range l.outline() {
		if role == callee {
			continue
		}
		if len(out)+len(part) > maxSummary {
			break
		}
		out = append(append(out, part...), ' ')
	}
	return strings.TrimSuffix(string(out), " ")
}
