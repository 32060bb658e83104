package bench

import (
	"fmt"
	"hash/crc32"
	"regexp"
	"strconv"
	"strings"

	"acqd/instrument/dac"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
)

// maxWords bounds the init words, and the latch words.
const maxWords = 1024

var (
	bitRange = regexp.MustCompile(`^(\d{1,2}) *: *(\d{1,2})$`)
	hexBytes = regexp.MustCompile(`^[0-9a-f]{2}( +[0-9a-f]{2})+$`)
)

// parseLayout reads [dac.NAME.layout]. What it returns has yet to be validated.
func parseLayout(value *tomlfile.Value) dac.Layout {
	table := value.Table()
	l := dac.Layout{
		Bits:     int(table.Need("bits").Int(16, 1, 64)),
		Address:  parseField(table.Get("address")),
		Data:     parseField(table.Need("data")),
		MaxClock: table.Get("max_clock").Between(units.Hertz, 0, 1e3, 1e9),
	}
	l.Signed = table.Get("signed").Bool(false)
	l.TakesFirstBits = table.Get("takes").Choice("last", "last", "first") == "first"
	word := func(value *tomlfile.Value) uint64 { return parseWord(value, l.Bits) }
	words := func(key string) (list []uint64) {
		for _, item := range shortList(table.Get(key), maxWords) {
			list = append(list, word(item))
		}
		return list
	}
	l.Addresses = parseAddresses(table)
	l.Constant = word(table.Get("constant"))
	l.Init = words("init")
	l.Latch = words("latch")
	for _, mode := range shortList(table.Need("modes"), 4) {
		l.Modes = append(l.Modes, int(mode.Int(0, 0, 3)))
	}
	if pad := table.Get("pad"); pad.Present() {
		l.Pad = new(word(pad))
	}
	l.PowerOn = parsePowerOn(table.Get("power_on"), l)
	if value := table.Get("read"); value.Present() {
		read := value.Table()
		l.Read = &dac.ReadBack{Constant: word(read.Need("constant")), Data: l.Data}
		if data := read.Get("data"); data.Present() {
			l.Read.Data = parseField(data)
		}
		l.Read.Bytes = (l.Read.Data.Shift + l.Read.Data.Width + 7) / 8
	}
	// The name keys what is remembered, so it changes with whatever gives a channel's code its meaning.
	l.Name = fmt.Sprintf("layout %08x",
		crc32.ChecksumIEEE(fmt.Append(nil, l.Bits, l.Address, l.Addresses, l.Data, l.Constant, l.Init)))
	if l.Signed {
		l.Name += ", signed"
	}
	if l.TakesFirstBits {
		l.Name += ", first bits"
	}
	return l
}

// parsePowerOn reads a code as the part's data sheet counts it. It returns nil if none is given.
func parsePowerOn(value *tomlfile.Value, l dac.Layout) *dac.Code {
	if !value.Present() {
		return nil
	}
	l.Data.Width = min(max(l.Data.Width, 1), dac.MaxDataBits) // the layout is validated later
	zero := int64(l.Zero())
	return new(dac.Code(zero + value.Int(0, -zero, int64(l.Codes())-zero-1)))
}

func shortList(value *tomlfile.Value, limit int) []*tomlfile.Value {
	items := value.List()
	if len(items) > limit {
		value.Failf("it has %d entries, and the limit is %d", len(items), limit)
		return nil
	}
	return items
}

func parseAddresses(table *tomlfile.Table) (addresses []uint64) {
	list := table.Get("addresses")
	channels := table.Get("channels")
	first := table.Get("first_address")
	if list.Present() == channels.Present() || list.Present() && first.Present() {
		table.Failf("a layout needs either channels, with first_address if that is not 0, or a list of addresses")
	}
	for _, item := range shortList(list, dac.MaxChannels) {
		addresses = append(addresses, uint64(item.Int(0, 0, 1<<62)))
	}
	for channel := range channels.Int(0, 1, dac.MaxChannels) {
		addresses = append(addresses, uint64(first.Int(0, 0, 1<<62)+channel))
	}
	return addresses
}

// parseField takes no lone number, which could as well be a count of bits.
func parseField(value *tomlfile.Value) dac.Field {
	if !value.Present() {
		return dac.Field{}
	}
	if match := bitRange.FindStringSubmatch(strings.TrimSpace(value.Text(""))); match != nil {
		high, _ := strconv.Atoi(match[1])
		low, _ := strconv.Atoi(match[2])
		if low <= high {
			return dac.Field{Shift: low, Width: high - low + 1}
		}
	}
	value.Failf(`give the highest bit and the lowest, as in "11:4" or "15:15"; bit 0 is sent last`)
	return dac.Field{}
}

// parseWord takes no decimal numbers, as 9000 is surely meant for 0x9000.
func parseWord(value *tomlfile.Value, bits int) uint64 {
	text := strings.ToLower(strings.TrimSpace(value.Text("0")))
	if hexBytes.MatchString(text) {
		pairs := strings.Fields(text)
		text = "0x" + strings.Join(pairs, "")
		if 8*len(pairs) != bits {
			value.Failf("a word has %d bits, and this has %d", bits, 8*len(pairs))
		}
	}
	word, err := strconv.ParseUint(text, 0, 64)
	if err != nil || text != "0" && !strings.HasPrefix(text, "0x") && !strings.HasPrefix(text, "0b") {
		value.Failf(`write a word of up to 64 bits in hexadecimal or binary, as in 0x9000, "90 00" or 0b1001_0000_0000_0000`)
		return 0
	}
	return word
}
