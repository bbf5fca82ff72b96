// Package compat_test holds this version to the promises of the releases: what
// a program could use of one keeps working, and what one stored still opens.
//
// Before a release, `go test ./testnet/compat ./cmd/node ./internal/api -promise`
// adds what is new to the lists under testdata. Nothing ever leaves them.
package compat_test

import (
	"fmt"
	"go/types"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/vantage-p2p/vantage/internal/testenv"
)

const module = "github.com/vantage-p2p/vantage"

func TestReleasedGoNamesStay(t *testing.T) {
	loaded, err := packages.Load(&packages.Config{Dir: testenv.Checkout(t), Mode: packages.NeedName | packages.NeedTypes}, "./...")
	if err != nil || packages.PrintErrors(loaded) > 0 {
		t.Fatal("cannot load the module: ", err)
	}
	var all []string
	for _, p := range loaded {
		if p.Name != "main" && !strings.Contains(p.PkgPath, "/internal") && !strings.Contains(p.PkgPath, "/testnet") {
			for _, name := range p.Types.Scope().Names() {
				all = append(all, describe(p.Types.Scope().Lookup(name))...)
			}
		}
	}
	testenv.KeepsPromises(t, "testdata/names.txt", all)
}

// describe gives a line for each thing that a program can do with an object.
func describe(o types.Object) []string {
	if !o.Exported() {
		return nil
	}
	name := short(o.Pkg()) + "." + o.Name()
	if _, isType := o.(*types.TypeName); !isType {
		return []string{name + " " + spell(o.Type())}
	}
	var lines []string
	switch under := o.Type().Underlying().(type) {
	case *types.Struct:
		lines = append(lines, name+" struct")
		if types.Comparable(under) {
			lines = append(lines, name+" is comparable")
		}
		for field := range under.Fields() {
			if field.Exported() {
				lines = append(lines, name+"."+field.Name()+" "+spell(field.Type()))
			}
		}
	case *types.Interface: // in one line, since a new method breaks those who implement it
		line := name + " interface"
		for m := range under.Methods() {
			line += "; " + m.Name() + spell(m.Type())
		}
		return []string{line}
	default:
		lines = append(lines, name+" "+spell(under))
	}
	for m := range types.NewMethodSet(types.NewPointer(o.Type())).Methods() {
		if m.Obj().Exported() {
			lines = append(lines, name+"."+m.Obj().Name()+" "+spell(m.Type()))
		}
	}
	return lines
}

// spell leaves out the names of parameters, which may change.
func spell(t types.Type) string {
	f, ok := t.(*types.Signature)
	if !ok {
		return types.TypeString(t, short)
	}
	list := func(vars *types.Tuple) string {
		var each []string
		for v := range vars.Variables() {
			each = append(each, spell(v.Type()))
		}
		return strings.Join(each, ", ")
	}
	if f.Variadic() {
		return fmt.Sprintf("(%s...) (%s)", list(f.Params()), list(f.Results()))
	}
	return fmt.Sprintf("(%s) (%s)", list(f.Params()), list(f.Results()))
}

func short(p *types.Package) string { return strings.TrimPrefix(p.Path(), module+"/") }
