// Package reply writes the kinds of HTTP answer that the owner's API and the gateway share.
package reply

import (
	"encoding/json"
	"io"
	"net/http"
)

// JSON answers with v. If it returns an error, it has written nothing.
func JSON(w http.ResponseWriter, status int, v any) error {
	return JSONAs(w, status, "application/json", v)
}

// JSONAs is [JSON] for a format that is built on it.
func JSONAs(w http.ResponseWriter, status int, contentType string, v any) error {
	text, err := json.Marshal(v)
	if err != nil {
		return err
	}
	begin(w, status, contentType)
	_, _ = w.Write(append(text, '\n')) // fails only if nobody is left to tell
	return nil
}

// Flow starts an answer that goes on, and sends each write at once.
func Flow(w http.ResponseWriter, status int, contentType string) io.Writer {
	begin(w, status, contentType)
	f := flow{w, http.NewResponseController(w)}
	_ = f.control.Flush() // the next write fails too
	return f
}

func begin(w http.ResponseWriter, status int, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
}

type flow struct {
	w       io.Writer
	control *http.ResponseController
}

func (f flow) Write(p []byte) (int, error) {
	n, err := f.w.Write(p)
	if err != nil {
		return n, err
	}
	return n, f.control.Flush()
}
