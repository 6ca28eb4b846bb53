package linkstate

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/mppfd/mppfd/internal/input"
)

// HeadSize is how much of a file Detect should be given.
const HeadSize = 16 << 10

const wantDatabase = "want BGP-LS messages, or what one of these prints: FRR's `show ip ospf database router json` or `show isis database detail`, " +
	"BIRD's `show ospf state all`, IOS XR's `show isis database detail`, Junos's `show ospf database extensive`"

// reader reads the text of one format.
type reader func(text string) (*Database, error)

// Detect reports whether the start of a file looks like a link-state database.
func Detect(head []byte) bool {
	if isBGP(head) {
		return true
	}
	text, err := input.Decode(head)
	if text = clean(text); err != nil {
		return false
	}
	read, line := formatOf(text)
	return read != nil && (!opensJSON(line) || frrKey.MatchString(text))
}

var frrKey = regexp.MustCompile(`"(routerId|routerLinkStates|ted|areas)" *:`)

// Read tells the format by the content. Its errors give the line, but not the file.
func Read(data []byte) (*Database, error) {
	if isBGP(data) {
		return readMessages(data)
	}
	text, err := input.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, wantDatabase)
	}
	text = clean(text)
	if read, _ := formatOf(text); read != nil {
		return read(text)
	}
	return nil, unknown(text)
}

// formatOf goes by the first line that only one format has, and returns that too.
func formatOf(text string) (reader, string) {
	for l := range lines(text) {
		switch {
		case opensJSON(l.text):
			return readFRROSPF, l.text
		case isBIRDArea(l.text):
			return readBIRD, l.text
		case isisLevel.MatchString(l.text):
			return readISIS, l.text
		case junosArea.MatchString(l.text):
			return readJunos, l.text
		}
	}
	return nil, ""
}

func unknown(text string) error {
	var first line
	for l := range lines(text) {
		if isComplaint(l.text) {
			return fmt.Errorf("line %d: the router says %q: want its link-state database", l.number, input.Clip(l.text))
		}
		if first.number == 0 {
			first = l
		}
	}
	if first.number == 0 {
		return errors.New("the output is empty: " + wantDatabase)
	}
	return fmt.Errorf("line %d: %q is of no known format: %s", first.number, input.Clip(first.text), wantDatabase)
}

// isComplaint finds a router's error message. That of vtysh about its own file does no harm.
func isComplaint(text string) bool {
	if strings.Contains(text, "vtysh.conf") {
		return false
	}
	for _, sign := range []string{"not running", "not enabled", "is not up", "syntax error", "error:", "Unable to connect", "failed to connect", "ermission denied"} {
		if strings.Contains(text, sign) {
			return true
		}
	}
	return strings.HasPrefix(text, "%")
}
