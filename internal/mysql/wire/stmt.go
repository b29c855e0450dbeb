package wire

import (
	"database/sql/driver"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/bind"
)

type stmt struct {
	id     uint32
	params int
	kinds  []ParamKinds
	// prepared is set once the server has given the id. Until then that is a guess.
	prepared bool
	// columns are the last that the server sent; MariaDB omits unchanged ones.
	columns columnSet
}

func (s *stmt) NumInput() int   { return s.params }
func (s *stmt) NumColumns() int { return len(s.columns.list) }

// Prepare has the server prepare sql.
func (c *Conn) Prepare(sql string) (Statement, error) {
	s := new(stmt)
	if err := c.queuePrepare(s, sql); err != nil {
		return nil, err
	}
	if err := c.Flush(); err != nil {
		return nil, err
	}
	if err := c.Receive(); err != nil {
		return nil, err
	}
	return s, nil
}

func (c *Conn) queuePrepare(s *stmt, sql string) error {
	c.writer.Wait()
	seq, err := c.appendCommand(comStmtPrepare, sql)
	if err == nil {
		c.expected = append(c.expected, expectation{first: awaitPrepared, seq: seq, stmt: s})
		c.nextID = 0 // even a prepare that fails may use one up
	}
	return err
}

// CloseStatement queues the closing of s, which has no response.
func (c *Conn) CloseStatement(s Statement) {
	if !s.(*stmt).prepared {
		return
	}
	c.writer.Wait()
	start := c.beginStmtPacket(comStmtClose, s.(*stmt))
	putHeader(c.out[start:], len(c.out)-start-headerSize, 0)
}

// CloseAside closes statements at once, while c is idle. It uses only the socket, so the owner
// may go on looking at c, and learns of a failure from its next command.
func (c *Conn) CloseAside(statements []Statement) {
	const patience = time.Second
	var aside Conn
	for _, s := range statements {
		aside.CloseStatement(s)
	}
	defer time.AfterFunc(patience, c.Abort).Stop()
	if _, err := c.write(aside.out); err != nil {
		c.Abort()
	}
}

// Fetch asks for the next rows of the cursor that s has open.
func (c *Conn) Fetch(s Statement, rows uint32) error {
	c.writer.Wait()
	start := c.beginStmtPacket(comStmtFetch, s.(*stmt))
	c.out = binary.LittleEndian.AppendUint32(c.out, rows)
	seq, err := c.endPacket(start)
	if err != nil {
		return err
	}
	c.expected = append(c.expected, expectation{first: inRows, seq: seq, stmt: s.(*stmt)})
	if err := c.Flush(); err != nil {
		return err
	}
	return c.Receive()
}

// LongFrom returns the size from which one of n arguments takes more than its share
// of a packet, and so is sent ahead in pieces. go-sql-driver has the same rule.
func LongFrom(maxPacket, n int) int { return max(maxPacket/(n+1), 64) }

const unsignedParam = 0x80

func (c *Conn) appendExecute(s *stmt, args []driver.Value, cursor bool) (nextSeq byte, err error) {
	long := LongFrom(c.options.MaxAllowedPacket, len(args))
	for i, arg := range args {
		switch v := arg.(type) {
		case string:
			appendLongData(c, s, i, v, long)
		case []byte:
			appendLongData(c, s, i, v, long)
		case json.RawMessage:
			appendLongData(c, s, i, v, long)
		}
	}

	start := c.beginStmtPacket(comStmtExecute, s)
	var flags byte
	if cursor {
		flags = 1 // CURSOR_TYPE_READ_ONLY
	}
	c.out = append(c.out, flags, 1, 0, 0, 0) // one iteration
	if len(args) == 0 {
		return c.endPacket(start)
	}

	nulls := len(c.out)
	types := nulls + (len(args)+7)/8 + 1
	c.out = append(c.out, make([]byte, types-nulls+2*len(args))...)
	c.out[types-1] = 1 // types follow, as they can differ from call to call
	for i, arg := range args {
		typ, flag, err := c.appendParam(arg, long)
		if err != nil {
			return 0, fmt.Errorf("argument %d: %w", i+1, err)
		}
		if typ == typeNull {
			c.out[nulls+i/8] |= 1 << (i % 8)
		}
		c.out[types+2*i], c.out[types+2*i+1] = byte(typ), flag
	}
	return c.endPacket(start)
}

func (c *Conn) appendParam(arg driver.Value, long int) (typ fieldType, flag byte, err error) {
	switch v := arg.(type) {
	case nil:
		return typeNull, 0, nil
	case int64:
		c.out = binary.LittleEndian.AppendUint64(c.out, uint64(v))
		return typeLongLong, 0, nil
	case uint64:
		c.out = binary.LittleEndian.AppendUint64(c.out, v)
		return typeLongLong, unsignedParam, nil
	case float64:
		c.out = binary.LittleEndian.AppendUint64(c.out, math.Float64bits(v))
		return typeDouble, 0, nil
	case bool:
		c.out = append(c.out, 0)
		if v {
			c.out[len(c.out)-1] = 1
		}
		return typeTiny, 0, nil
	case bind.Decimal:
		c.out = appendVarbytes(c.out, v)
		return typeNewDecimal, 0, nil
	case string:
		c.out = appendUnlessLong(c.out, v, long)
	case []byte:
		c.out = appendUnlessLong(c.out, v, long)
	case json.RawMessage:
		c.out = appendUnlessLong(c.out, v, long)
	case time.Time:
		var buf [32]byte
		var text []byte
		text, err = c.options.Times.Append(buf[:0], v)
		c.out = appendVarbytes(c.out, text)
	default:
		err = fmt.Errorf("a value of type %T cannot be bound", arg)
	}
	return typeString, 0, err
}

func appendUnlessLong[S ~string | ~[]byte](dst []byte, v S, long int) []byte {
	if len(v) >= long {
		return dst
	}
	return appendVarbytes(dst, v)
}

func appendLongData[S ~string | ~[]byte](c *Conn, s *stmt, param int, v S, long int) {
	if len(v) < long {
		return
	}
	const overhead = 1 + 4 + 2
	pieceSize := max(min(c.options.MaxAllowedPacket, 1<<20)-overhead-1, 1)
	for len(v) > 0 {
		piece := v[:min(len(v), pieceSize)]
		start := c.beginStmtPacket(comStmtLongData, s)
		c.out = binary.LittleEndian.AppendUint16(c.out, uint16(param))
		c.out = append(c.out, piece...)
		putHeader(c.out[start:], overhead+len(piece), 0)
		v = v[len(piece):]
	}
}
