package config

import (
	"net/netip"
	"os"
	"strings"
)

// Transport holds the settings of a BGP session that mppfd itself holds.
type Transport struct {
	Port uint16 `key:"port" range:"1 65535"`
	// LocalAddress is where the session is dialled from, in place of bgp.listen.
	LocalAddress netip.Addr `key:"local_address"`
	PasswordFile Path       `key:"password_file"`
	// TTLSecurity is how many hops away the other end may be (RFC 5082). Zero turns it off.
	TTLSecurity uint8 `key:"ttl_security" range:"0 254"`
	// MaxPrefixes closes the session when it holds more routes of a family. Zero means no limit.
	MaxPrefixes uint32 `key:"max_prefixes"`

	// Password is read from PasswordFile by Config.Runnable.
	Password Secret `json:"-"`
}

// Secret is text that does not print.
type Secret string

func (Secret) String() string { return "(secret)" }

// GoString keeps the secret out of %#v.
func (s Secret) GoString() string { return s.String() }

// maxPassword is Linux's TCP_MD5SIG_MAXKEYLEN.
const maxPassword = 80

func (t *Transport) check(f *faults, at place, remote netip.Addr) {
	if t.Port == 0 {
		t.Port = bgpPort
	}
	if remote.IsValid() {
		f.family(at.key("local_address"), t.LocalAddress, remote.Is4())
	}
}

func (t *Transport) readPassword(f *faults, at place) {
	if t.PasswordFile != "" {
		t.Password = readSecret(f, at.key("password_file"), t.PasswordFile, 1, maxPassword)
	}
}

func readSecret(f *faults, at place, file Path, least, most int) Secret {
	if file == "" {
		return ""
	}
	data, err := os.ReadFile(string(file))
	secret := strings.TrimRight(strings.TrimPrefix(string(data), "\ufeff"), "\r\n")
	switch {
	case err != nil:
		f.add(at, "%v", err)
	case len(secret) < least || len(secret) > most || strings.ContainsAny(secret, "\x00\r\n"):
		f.add(at, "want one line of %d to %d bytes of text in the file", least, most)
	default:
		return Secret(secret)
	}
	return ""
}
