// Package gateway is the web server that a node opens to the public.
//
// A [Server] is the transport: TLS, HTTP/2, limits for each address, and the
// meter. A [Gateway] adds the read-only routes, and decides which streams are
// shown and to how many viewers. A [Finder] gives a stream's public link.
//
// Nothing here changes the node or tells of it; that is package api.
package gateway
