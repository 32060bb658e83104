package scopeemu

import (
	"context"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
)

// leaveOver brings the instrument to a state that a previous user might have left: any of its settings changed, errors
// unread, and running, stopped, armed or holding an old record.
func (s *Scope) leaveOver(seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	// Some users change little, and some nearly everything.
	share := 0.1 + 0.8*random.Float64()
	ctx := context.Background()
	for _, line := range append(s.dialect.leftovers(), "NO:SUCH:COMMAND") {
		before, choices, _ := strings.Cut(line, "{")
		choices, after, _ := strings.Cut(choices, "}")
		options := strings.Split(choices, "|")
		for _, channel := range channelsOf(line) {
			if random.Float64() < share {
				message := strings.ReplaceAll(before, "#", strconv.Itoa(channel)) + options[random.IntN(len(options))]
				_ = s.run(ctx, message+after, streamReply(ctx, io.Discard)) // nothing is written
			}
		}
	}
	for _, d := range s.sideSettings {
		for _, channel := range channelsOf(d.header) {
			if random.Float64() < share {
				s.setSide(d.key(channel), d.values[1+random.IntN(len(d.values)-1)])
			}
		}
	}
	switch random.IntN(4) {
	case 0:
		s.stop()
	case 1:
		s.arm(false)
	case 2:
		s.acquire()
	}
}

// channelsOf returns the channels that a header with a # stands for. Any other stands once.
func channelsOf(header string) []int {
	if strings.Contains(header, "#") {
		return []int{1, 2, 3, 4}
	}
	return []int{0}
}
