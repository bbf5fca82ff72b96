// Package geoindex finds streams by place and time, with no server.
//
// A publisher signs a listing and files it under a few keys, each an S2 cell and
// a span of time, from the whole world down to a few streets on one day. The
// peers closest to a key in the DHT hold its listings. A search asks for the few
// keys that cover it, follows those that have overflowed to finer ones, checks
// every signature, and filters exactly.
//
// The same index resolves PEER/NAME links, tells of streams that enter an area
// ([Index.Await]), and carries requests for shots and the adverts of keepers.
//
// The protocol is specified in docs/protocol/index.md.
package geoindex
