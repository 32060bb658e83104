package tomlfile

// Literal returns text, a number, a date or a truth value as it is written, without any quotes.
func (v *Value) Literal() string {
	if v.IsTable() || v.IsList() {
		v.Failf("expected one value, such as text in quotes")
	}
	return v.text
}
