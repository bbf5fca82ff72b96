package live

import (
	"context"
	"errors"
	"net/http"
	"net/url"
)

// Get asks with Basic credentials, since some cameras send no challenge, and
// again as the camera wants.
func Get(ctx context.Context, camera Camera) (*http.Response, error) {
	// No idle connection is kept, so that nothing outlives a source.
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true, DisableCompression: true, DialTLSContext: camera.Trusted.Dial}}
	for login, target := (&Login{Camera: camera}), camera.URL; ; {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
		if err != nil {
			return nil, err
		}
		if answer := login.Authorization(http.MethodGet, target.RequestURI()); answer != "" {
			request.Header.Set("Authorization", answer)
		}
		response, err := client.Do(request)
		if failure, ok := errors.AsType[*url.Error](err); ok {
			return nil, failure.Err // without the address
		}
		if err != nil || response.StatusCode != http.StatusUnauthorized || !login.Refused(response.Header.Values("WWW-Authenticate")) {
			return response, err
		}
		_ = response.Body.Close()
		if asked := response.Request.URL; asked.Host == camera.Host { // Digest signs the path, so a redirect's
			target = asked
		}
	}
}
