package config

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/internal/input/rate"
)

// Rate is in bit/s.
type Rate int64

// Path is a file name. In the file it is relative to the file; once loaded it is absolute.
type Path string

// Listener is an address to listen on. It is not valid if the file says "off".
type Listener struct{ netip.AddrPort }

func parseRate(text string) (Rate, error) {
	bps, err := rate.Parse(text)
	return Rate(bps), err
}

var asNumber = regexp.MustCompile(`^(?i)(ASN? ?)?\+?(?:(\d+)|(\d{1,5})\.(0|[1-9]\d{0,4}))$`)

// parseASN reads asplain and asdot (RFC 5396), with or without "AS".
func parseASN(text string) (uint32, error) {
	errASN := errors.New("want an AS number from 1 to 4294967295, such as 64500, AS64500 or, in asdot, 1.10")
	m := asNumber.FindStringSubmatch(text)
	if m == nil {
		return 0, errASN
	}
	if m[2] != "" {
		asn, err := strconv.ParseUint(m[2], 10, 32)
		if err != nil {
			return 0, errASN
		}
		return uint32(asn), nil
	}
	high, errHigh := strconv.ParseUint(m[3], 10, 16)
	low, errLow := strconv.ParseUint(m[4], 10, 16)
	if errHigh != nil || errLow != nil {
		return 0, errASN
	}
	// 64500.0 and 64.500 are how a script or a spreadsheet writes 64500.
	if m[1] == "" && high >= 10 && (low == 0 || high < 1000 && len(m[4]) == 3) {
		return 0, fmt.Errorf("may be a decimal number or asdot: want it without the point, or as AS%s for %d", text, high<<16|low)
	}
	return uint32(high<<16 | low), nil
}

func parseListener(text string) (Listener, error) {
	if strings.EqualFold(text, "off") || strings.EqualFold(text, "false") {
		return Listener{}, nil
	}
	if strings.HasPrefix(text, ":") {
		text = "0.0.0.0" + text
	}
	addr, err := parseAddrPort(text)
	return Listener{addr}, err
}

func parseAddrPort(text string) (netip.AddrPort, error) {
	if port, ok := strings.CutPrefix(text, "localhost:"); ok {
		text = "127.0.0.1:" + port
	}
	addr, err := netip.ParseAddrPort(text)
	if err != nil || addr.Port() == 0 {
		return netip.AddrPort{}, errors.New("want an address and port such as 127.0.0.1:8179 or [::1]:8179")
	}
	return addr, nil
}

func parseAddr(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil || addr.Zone() != "" || addr.IsUnspecified() || addr.IsMulticast() {
		return netip.Addr{}, errors.New("want a unicast address such as 192.0.2.1 or 2001:db8::1")
	}
	return addr.Unmap(), nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return netip.Prefix{}, errors.New("want a prefix such as 192.0.2.0/24 or 2001:db8::/32")
	}
	if prefix != prefix.Masked() {
		return netip.Prefix{}, errors.New("has host bits set: want " + prefix.Masked().String())
	}
	return prefix, nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, errors.New("want true or false")
}

// parseShare reads a number, which may be written as a percentage.
func parseShare(text string) (float64, error) {
	number, percent := strings.CutSuffix(text, "%")
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		n /= 100
	}
	return n, err
}
