// Package community reads and matches standard (RFC 1997) and large (RFC 8092) communities.
package community

import (
	"encoding/binary"
	"errors"
	"slices"
	"strconv"
	"strings"
)

// Any stands for every value of a part.
const Any = -1

// wellKnownAS is the first part of the well-known communities.
const wellKnownAS = 65535

// Pattern has the two parts of a standard community, or the three of a large one.
type Pattern []int64

// NoExport returns the community of RFC 1997.
func NoExport() Pattern { return Pattern{wellKnownAS, 65281} }

// NoAdvertise returns the community of RFC 1997.
func NoAdvertise() Pattern { return Pattern{wellKnownAS, 65282} }

// GracefulShutdown returns the community of RFC 8326.
func GracefulShutdown() Pattern { return Pattern{wellKnownAS, 0} }

// Blackhole returns the community of RFC 7999.
func Blackhole() Pattern { return Pattern{wellKnownAS, 666} }

var errForm = errors.New("want a community such as 64500:100 (each part up to 65535) or 64500:1:100, or no-export or no-advertise")

// Parse reads a community, in which * stands for any value of a part.
func Parse(text string) (p Pattern, _ error) {
	switch strings.ReplaceAll(strings.ToLower(text), "_", "-") {
	case "no-export":
		return NoExport(), nil
	case "no-advertise":
		return NoAdvertise(), nil
	}
	parts := strings.Split(text, ":")
	if len(parts) != 2 && len(parts) != 3 {
		return nil, errForm
	}
	for _, part := range parts {
		n, err := strconv.ParseUint(part, 10, 16*(len(parts)-1))
		switch {
		case part == "*":
			p = append(p, Any)
		case err != nil:
			return nil, errForm
		default:
			p = append(p, int64(n))
		}
	}
	return p, nil
}

// Large tells the two kinds apart.
func (p Pattern) Large() bool { return len(p) == 3 }

// Exact reports whether it is one community.
func (p Pattern) Exact() bool { return !slices.Contains(p, Any) }

// WellKnown reports whether it names only communities that IANA assigns.
func (p Pattern) WellKnown() bool { return !p.Large() && p[0] == wellKnownAS }

func (p Pattern) width() int { return 2 * (len(p) - 1) }

// Matches takes a community as it is on the wire. A * in the first part does not match the well-known ones.
func (p Pattern) Matches(community []byte) bool {
	width := p.width()
	if len(community) != width*len(p) {
		return false
	}
	for i, want := range p {
		got := int64(binary.BigEndian.Uint16(community[i*width:]))
		if p.Large() {
			got = int64(binary.BigEndian.Uint32(community[i*width:]))
		}
		if got != want && (want != Any || i == 0 && !p.Large() && got == wellKnownAS) {
			return false
		}
	}
	return true
}

// Append adds an exact community to an attribute's value.
func (p Pattern) Append(value []byte) []byte {
	for _, n := range p {
		if p.Large() {
			value = binary.BigEndian.AppendUint32(value, uint32(n))
		} else {
			value = binary.BigEndian.AppendUint16(value, uint16(n))
		}
	}
	return value
}

func (p Pattern) String() string {
	parts := make([]string, len(p))
	for i, n := range p {
		if parts[i] = "*"; n != Any {
			parts[i] = strconv.FormatInt(n, 10)
		}
	}
	return strings.Join(parts, ":")
}
