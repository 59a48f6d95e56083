package server

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"twpc/cache/disk"
	"twpc/cgi/request"
)

const (
	votesFile = folder + "/origins"
	// voters is how many of the latest addresses decide the usual origin. Each has one vote, however often it asks.
	voters = 100
	// lead is how many votes more than the wiki's own another origin needs, unless the wiki's own has none.
	lead = 5
	// voteLife is how much older than the newest a vote can be. Behind a proxy there may be too few addresses to push a stray vote out.
	voteLife = 7 * 24 * time.Hour
	// voteRenewal spares most builds the writing of a vote that is already there.
	voteRenewal = time.Hour
)

// vote is a line of the file. The voter is a digest of an address.
type vote struct {
	time        time.Time
	site, voter string
}

func (m Memory) siteOf(origin request.Origin) string {
	return origin.Scheme() + "://" + m.Topics.Hosts[origin.Host]
}

// voterAt takes an IPv6 /48 as one address, since one customer may have all of it.
func voterAt(address string) string {
	ip, _ := netip.ParseAddr(address)
	if ip = ip.Unmap(); ip.Is6() {
		ip = netip.PrefixFrom(ip, 48).Masked().Addr()
	}
	return disk.HashedName(ip.String())
}

// readVotes returns the votes in a file, oldest first.
func readVotes(text string) (votes []vote) {
	for line := range strings.Lines(text) {
		stamp, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		site, voter, _ := strings.Cut(rest, " ") // the lines of earlier releases name no voter, and count as one
		if when, err := time.Parse(time.RFC3339, stamp); err == nil {
			votes = withVote(votes, vote{when, site, voter})
		}
	}
	return votes
}

// withVote adds a vote in place of its voter's last, and drops those that no longer count.
func withVote(votes []vote, cast vote) []vote {
	votes = append(slices.DeleteFunc(votes, func(v vote) bool { return v.voter == cast.voter || cast.time.Sub(v.time) > voteLife }), cast)
	return votes[max(len(votes)-voters, 0):]
}

// CountOrigin records the origin of the visitor whose request this process serves. Of two votes at one moment, one may be lost.
func (m Memory) CountOrigin(origin request.Origin) {
	if !IsCaller() {
		return
	}
	files := m.Tasks.Disk
	cast := vote{files.Now(), m.siteOf(origin), voterAt(request.FromEnviron(os.Environ()).Client(strings.Join(m.TrustedProxies, " ")))}
	votes := readVotes(files.Read(votesFile))
	if slices.ContainsFunc(votes, func(v vote) bool {
		return v.voter == cast.voter && v.site == cast.site && cast.time.Sub(v.time).Abs() < voteRenewal
	}) {
		return
	}
	var text []byte
	for _, v := range withVote(votes, cast) {
		text = fmt.Appendln(text, v.time.UTC().Format(time.RFC3339), v.site, v.voter)
	}
	_ = files.WriteFile(votesFile, text) // a lost vote must not fail the request
}

// UsualOrigin is the scheme and host that most visitors arrive with. Behind a CDN that ends TLS, it is not the wiki's own.
func (m Memory) UsualOrigin() request.Origin { return m.elect(readVotes(m.Tasks.Disk.Read(votesFile))) }

func (m Memory) elect(votes []vote) request.Origin {
	counts := map[string]int{}
	for _, v := range votes {
		counts[v.site]++
	}
	origins := request.Origins(len(m.Topics.Hosts), m.Topics.Scheme)
	if own := m.siteOf(origins[0]); counts[own] > 0 {
		counts[own] += lead - 1 // it also wins a tie, as the first
	}
	return slices.MaxFunc(origins, func(a, b request.Origin) int { return counts[m.siteOf(a)] - counts[m.siteOf(b)] })
}
