package link

import (
	"context"
	"runtime"
	"strings"
	"sync/atomic"
)

// dialProbe finds out whether a program has registered a dialer with
// go-sql-driver. That registry cannot be read, a DialFunc silently overrides it,
// and even "tcp" can be in it, for a tunnel that we must not go around.
//
// So go-sql-driver gets the first try, with this context. If it turns out to call
// net.Dialer itself, the try is cancelled before a socket is opened. Otherwise it
// runs its course, which is also the harmless result if this ever stops matching.
type dialProbe struct {
	context.Context
	cancel context.CancelFunc
	stock  atomic.Bool
}

func newDialProbe(ctx context.Context) *dialProbe {
	p := new(dialProbe)
	p.Context, p.cancel = context.WithCancel(ctx)
	return p
}

// Value is called by net.Dialer before it does anything else of note.
func (p *dialProbe) Value(key any) any {
	if !p.stock.Load() && calledByStockDialer() {
		p.stock.Store(true)
		p.cancel()
	}
	return p.Context.Value(key)
}

func calledByStockDialer() bool {
	var pcs [12]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(0, pcs[:])])
	for callee, more := "", true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if callee == "net.(*Dialer).DialContext" {
			return strings.HasSuffix(frame.Function, "go-sql-driver/mysql.(*connector).Connect")
		}
		callee = frame.Function
	}
	return false
}
