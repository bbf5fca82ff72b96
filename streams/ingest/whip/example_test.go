package whip_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/whip"
)

func Example() {
	handler := whip.NewHandler(nil)
	defer handler.Close()
	routes := http.NewServeMux()
	routes.Handle("/whip/", handler)

	// An encoder posts its offer to this path, and its frames come from source.Next.
	source := handler.NewSource(ingest.Options{})
	answer := httptest.NewRecorder()
	routes.ServeHTTP(answer, httptest.NewRequest(http.MethodOptions, "/whip/"+source.Key(), nil))
	fmt.Println(answer.Header().Get("Accept-Post"))
	// Output: application/sdp
}
