package api

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/invite"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/recordings"
	"github.com/vantage-p2p/vantage/internal/reservations"
	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/internal/viewing"
)

type schema struct {
	Ref        string `json:"$ref"`
	Properties map[string]schema
	Items      *schema
}

type openAPI struct {
	Paths      map[string]map[string]struct{ Security []any }
	Components struct{ Schemas map[string]schema }
}

func readDescription(t *testing.T) (doc openAPI) {
	t.Helper()
	if err := json.Unmarshal(description, &doc); err != nil {
		t.Fatal(err)
	}
	return doc
}

func TestDescriptionHasTheRoutesAndTheirAccess(t *testing.T) {
	described := map[string]access{}
	for path, operations := range readDescription(t).Paths {
		if output, ok := strings.CutPrefix(path, "/stream/{stream}"); ok {
			if _, known := viewing.ContainerFor(output); !known && output != "/index.m3u8" && output != lookup.PreviewOutput {
				t.Errorf("%s is described, and is no output", path)
			}
			path = "/stream/{path...}"
		}
		for method, operation := range operations {
			described[strings.ToUpper(method)+" "+path] = operation.Security != nil
		}
	}
	for _, r := range new(Server).routes() {
		if !strings.HasPrefix(r.pattern, "GET ") && r.access != tokenHolder {
			t.Errorf("%s changes the node without the token", r.pattern)
		}
		if needsToken, ok := described[r.pattern]; !strings.Contains(r.pattern, " /internal/") && (!ok || needsToken != r.access) {
			t.Errorf("%s: described %v, with token %v; want true, %v", r.pattern, ok, needsToken, r.access)
		}
		delete(described, r.pattern)
	}
	for pattern := range described {
		t.Errorf("%s is described, and is no route", pattern)
	}
}

func TestDescriptionHasTheFields(t *testing.T) {
	doc := readDescription(t)
	for name, value := range map[string]any{
		"PublicLink": gateway.Link{}, "Error": failure{}, "Point": lookup.Point{}, "Status": status.Status{}, "Netcheck": Netcheck{}, "Listing": lookup.Listing{},
		"StreamInfo": lookup.StreamInfo{}, "PublishRequest": capture.Request{}, "PublicationInfo": capture.Info{},
		"InviteRequest": invite.Request{}, "Invitation": invite.Invitation{},
		"Reservation": reservations.Order{}, "Shot": reservations.Shot{}, "Request": reservations.Request{}, "Recording": recordings.Recording{},
	} {
		doc.compare(t, name, doc.Components.Schemas[name], reflect.TypeOf(value))
	}
}

func (doc openAPI) compare(t *testing.T, where string, s schema, goType reflect.Type) {
	if s.Ref != "" {
		s = doc.Components.Schemas[strings.TrimPrefix(s.Ref, "#/components/schemas/")]
	}
	switch goType.Kind() {
	case reflect.Pointer:
		doc.compare(t, where, s, goType.Elem())
	case reflect.Slice:
		if goType.Elem().Kind() == reflect.Uint8 { // a string of base64
			return
		}
		if s.Items == nil {
			t.Errorf("%s is not described as an array", where)
			return
		}
		doc.compare(t, where, *s.Items, goType.Elem())
	case reflect.Struct:
		var names []string
		for _, field := range reflect.VisibleFields(goType) {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" {
				names = append(names, name)
				doc.compare(t, where+"."+name, s.Properties[name], field.Type)
			}
		}
		slices.Sort(names)
		if described := slices.Sorted(maps.Keys(s.Properties)); !slices.Equal(described, names) {
			t.Errorf("%s is described with %v, and has %v", where, described, names)
		}
	}
}
