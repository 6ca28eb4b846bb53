package status

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"strings"
)

// Client asks a daemon over HTTP.
type Client struct{ Address netip.AddrPort }

// Get decodes the JSON at a path, such as /api/v1/status, into a value.
func Get[T any](ctx context.Context, c Client, path string) (*T, error) {
	value, _, err := GetChanged[T](ctx, c, path, "")
	return value, err
}

// GetChanged is Get that returns nil if the answer still has the given entity tag.
func GetChanged[T any](ctx context.Context, c Client, path, etag string) (value *T, newETag string, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+c.reachable().String()+path, http.NoBody)
	if err != nil {
		return nil, "", err
	}
	if etag != "" {
		request.Header.Set("If-None-Match", etag)
	}
	// No proxy and no redirect: only the daemon itself may answer.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return nil, "", fmt.Errorf("no answer from mppfd at %s: %w", c.Address, err)
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusNotModified:
		return nil, etag, nil
	case http.StatusOK:
		value = new(T)
		if err := json.NewDecoder(response.Body).Decode(value); err != nil {
			return nil, "", fmt.Errorf("the answer from %s is not mppfd's: %w", c.Address, err)
		}
		return value, response.Header.Get("ETag"), nil
	}
	reason, _ := io.ReadAll(io.LimitReader(response.Body, 1024))
	return nil, "", fmt.Errorf("mppfd at %s: %s: %s", c.Address, response.Status, strings.TrimSpace(string(reason)))
}

// reachable turns a wildcard listening address into loopback.
func (c Client) reachable() netip.AddrPort {
	if c.Address.Addr().IsUnspecified() {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), c.Address.Port())
	}
	return c.Address
}
