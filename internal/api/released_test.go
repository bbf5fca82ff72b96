package api

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
)

// Other tests hold the description to the routes and the types.
func TestReleasedRoutesAndFieldsStay(t *testing.T) {
	var doc struct {
		Paths map[string]map[string]struct {
			Security   []any
			Parameters []struct {
				Name string
				Ref  string `json:"$ref"`
			}
		}
		Components struct{ Schemas map[string]schema }
	}
	if err := json.Unmarshal(description, &doc); err != nil {
		t.Fatal(err)
	}
	var all []string
	for path, operations := range doc.Paths {
		for method, o := range operations {
			all = append(all, fmt.Sprintf("%s %s, needs the token: %v", method, path, o.Security != nil))
			for _, p := range o.Parameters {
				all = append(all, fmt.Sprintf("%s %s takes %s", method, path, p.Name+p.Ref))
			}
		}
	}
	var walk func(name string, s schema)
	walk = func(name string, s schema) {
		all = append(all, name)
		if s.Items != nil {
			walk(name+"[]", *s.Items)
		}
		for field, inner := range s.Properties {
			walk(name+"."+field, inner)
		}
	}
	for name, s := range doc.Components.Schemas {
		walk(name, s)
	}
	testenv.KeepsPromises(t, "testdata/released.txt", all)
}
