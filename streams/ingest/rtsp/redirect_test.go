package rtsp_test

import (
	"strings"
	"testing"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
	"github.com/vantage-p2p/vantage/streams/ingest/rtsp"
)

type redirector struct{}

func (redirector) OnDescribe(ctx *gortsplib.ServerHandlerOnDescribeCtx) (*base.Response, *gortsplib.ServerStream, error) {
	return &base.Response{StatusCode: base.StatusFound, Header: base.Header{"Location": {ctx.Request.URL.String()}}}, nil, nil
}

func TestACameraThatRedirectsToItselfIsGivenUp(t *testing.T) {
	server := &gortsplib.Server{Handler: redirector{}, RTSPAddress: "127.0.0.1:0"}
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	_, err := rtsp.Open(rig.Context(t), "rtsp://"+server.NetListener().Addr().String()+"/stream1", ingest.Options{})
	if err == nil || !strings.Contains(err.Error(), "redirects more than") {
		t.Error(err)
	}
}
