package ilp

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// grace is how long CBC may overrun its time limit, which it ignores until it starts to branch.
const grace = 5 * time.Second

type verdict int

const (
	optimal    verdict = iota
	infeasible         // there is no solution
	unproved           // time ran out; there is a solution
	unsolved           // time ran out; there is none so far
)

// answer is what CBC made of a program.
type answer struct {
	verdict verdict
	// chosen holds the variables that are 1.
	chosen map[variable]bool
	// bound is at most the optimum. It is known only for an unproved solution.
	bound float64
}

// cbc runs the solver, as often as needed, until a deadline.
type cbc struct {
	path     string
	deadline time.Time
}

func (c cbc) run(ctx context.Context, p *program) (answer, error) {
	dir, err := os.MkdirTemp("", "mppfd-ilp-")
	if err != nil {
		return answer{}, err
	}
	defer os.RemoveAll(dir)
	model, err := os.Create(filepath.Join(dir, "model.lp"))
	if err != nil {
		return answer{}, err
	}
	if err = errors.Join(p.write(model), model.Close()); err != nil {
		return answer{}, err
	}
	left := time.Until(c.deadline)
	if left <= 0 {
		return answer{verdict: unsolved}, nil
	}
	limited, cancel := context.WithTimeout(ctx, left+grace)
	defer cancel()
	cmd := exec.CommandContext(limited, c.path,
		"model.lp", "timeMode", "elapsed", "seconds", fmt.Sprint(left.Seconds()), "solve", "solution", "solution.txt")
	cmd.Dir, cmd.WaitDelay = dir, time.Second
	log, err := cmd.CombinedOutput()
	switch {
	case ctx.Err() != nil:
		return answer{}, ctx.Err()
	case limited.Err() != nil:
		return answer{verdict: unsolved}, nil
	case err != nil:
		return answer{}, fmt.Errorf("%s failed: %w; its last words: %q", c.path, err, lastLines(log))
	}
	solution, err := os.ReadFile(filepath.Join(dir, "solution.txt"))
	if err != nil {
		return answer{}, fmt.Errorf("%s wrote no solution; its last words: %q", c.path, lastLines(log))
	}
	a, err := parseSolution(string(solution))
	if a.verdict == infeasible && time.Now().After(c.deadline) {
		a.verdict = unsolved // CBC says "infeasible" if time runs out while it preprocesses
	}
	if found := regexp.MustCompile(`(?m)^Lower bound: +(\S+)`).FindSubmatch(log); found != nil {
		bound, _ := strconv.ParseFloat(string(found[1]), 64)
		a.bound = max(0, bound-0.001) // it is rounded to three places
	}
	return a, err
}

func lastLines(log []byte) string {
	lines := strings.Split(strings.TrimSpace(string(log)), "\n")
	return strings.Join(lines[max(0, len(lines)-3):], "\n")
}

// parseSolution reads a status line, then "index name value cost" for each variable.
func parseSolution(text string) (answer, error) {
	status, values, _ := strings.Cut(text, "\n")
	a := answer{chosen: map[variable]bool{}}
	switch word, _, _ := strings.Cut(status, " - "); {
	case word == "Optimal":
	case word == "Infeasible" || word == "Integer infeasible":
		return answer{verdict: infeasible}, nil
	case strings.HasPrefix(word, "Stopped on") && strings.Contains(word, "no integer solution"), word == "Stopped on iterations":
		return answer{verdict: unsolved}, nil
	case strings.HasPrefix(word, "Stopped on"):
		a.verdict = unproved
	default:
		return a, fmt.Errorf("CBC's solution starts with %q: want Optimal, Infeasible or Stopped", status)
	}
	for line := range strings.Lines(values) {
		var index int
		var name variable
		var value float64
		// Stars mark a value that is slightly out of bounds.
		if _, err := fmt.Sscan(strings.TrimLeft(line, "* "), &index, &name, &value); err != nil {
			return a, fmt.Errorf("CBC's solution has the line %q: want an index, a name and a value", line)
		}
		if value > 0.5 {
			a.chosen[name] = true
		}
	}
	return a, nil
}
