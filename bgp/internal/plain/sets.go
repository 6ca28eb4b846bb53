package plain

import (
	"crypto/sha256"
	"fmt"
	"net/netip"
	"strings"

	api "github.com/osrg/gobgp/v3/api"
	"google.golang.org/protobuf/proto"

	"github.com/mppfd/mppfd/internal/routes/community"
	"github.com/mppfd/mppfd/internal/routes/filter"
)

func content(m proto.Message) string {
	data, _ := proto.MarshalOptions{Deterministic: true}.Marshal(m) // it holds only ASCII and numbers
	return string(data)
}

// store ends a set's name in a hash of its content, so that equal rules mean equal behaviour.
func (p *policy) store(name string, match api.MatchSet_Type, set *api.DefinedSet) *api.MatchSet {
	set.Name = fmt.Sprintf("%s-%.8x", name, sha256.Sum256([]byte(content(set))))
	p.sets[set.GetName()] = set
	return &api.MatchSet{Type: match, Name: set.GetName()}
}

// define returns nil for a set without items, as the functions below do.
func (p *policy) define(name string, match api.MatchSet_Type, kind api.DefinedType, items ...string) *api.MatchSet {
	if len(items) == 0 {
		return nil
	}
	return p.store(name, match, &api.DefinedSet{DefinedType: kind, List: items})
}

func (p *policy) asPath(name string, match api.MatchSet_Type, pattern string, asns ...uint32) *api.MatchSet {
	var list []string
	for _, asn := range asns {
		list = append(list, fmt.Sprintf(pattern, asn))
	}
	return p.define(name, match, api.DefinedType_AS_PATH, list...)
}

// onPath returns no conditions for no set.
func onPath(set *api.MatchSet) *api.Conditions {
	if set == nil {
		return nil
	}
	return &api.Conditions{AsPathSet: set}
}

func (p *policy) emptyPath(match api.MatchSet_Type) *api.MatchSet {
	return p.define("empty-path", match, api.DefinedType_AS_PATH, "^$")
}

// communities takes patterns of one kind.
func (p *policy) communities(name string, match api.MatchSet_Type, patterns ...community.Pattern) *api.MatchSet {
	kind := api.DefinedType_COMMUNITY
	if len(patterns) > 0 && patterns[0].Large() {
		kind = api.DefinedType_LARGE_COMMUNITY
	}
	return p.define(name, match, kind, expressions(patterns)...)
}

func expressions(patterns []community.Pattern) []string {
	list := texts(patterns)
	for i, text := range list {
		list[i] = "^" + strings.ReplaceAll(text, "*", ".*") + "$"
	}
	return list
}

func (p *policy) marked(match api.MatchSet_Type, m mark) *api.MatchSet {
	return p.define(m.name(), match, api.DefinedType_EXT_COMMUNITY, m.pattern())
}

// prefixes takes those of a session's family. GoBGP looks only at the longest entry that matches, so none may lie inside another.
func (p *policy) prefixes(match api.MatchSet_Type, from *filter.Prefixes, session netip.Addr) *api.MatchSet {
	set := &api.DefinedSet{DefinedType: api.DefinedType_PREFIX}
	for _, prefix := range from.List {
		if prefix.Addr().Is4() == session.Is4() {
			set.Prefixes = append(set.Prefixes, &api.Prefix{IpPrefix: prefix.String(), MaskLengthMin: uint32(prefix.Bits()), MaskLengthMax: uint32(session.BitLen())})
		}
	}
	if len(set.GetPrefixes()) == 0 {
		return nil
	}
	return p.store(from.Name, match, set)
}

// outside matches a session's routes that are not in a set. A nil set holds everything.
func (p *policy) outside(set *filter.Prefixes, session netip.Addr) *api.Conditions {
	if set == nil {
		return nil
	}
	return &api.Conditions{PrefixSet: p.prefixes(api.MatchSet_INVERT, set, session)}
}

func (p *policy) lengths(match api.MatchSet_Type, session netip.Addr, shortest, longest int) *api.MatchSet {
	all := netip.PrefixFrom(session, 0).Masked().String()
	return p.store("lengths", match, &api.DefinedSet{
		DefinedType: api.DefinedType_PREFIX, Prefixes: []*api.Prefix{{IpPrefix: all, MaskLengthMin: uint32(shortest), MaskLengthMax: uint32(longest)}},
	})
}
