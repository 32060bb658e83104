package chip

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
)

// parseTwin reads the tables that a fit adds to a chip file.
func (c *Chip) parseTwin(root *tomlfile.Table) {
	if value := root.Get("unreliable"); value.Present() {
		table := value.Table()
		c.Unreliable = &Doubt{Reason: table.Need("reason").Text(""), Parameters: namesOf(table.Get("parameters"))}
	}
	if value := root.Get("measured"); value.Present() {
		c.Measured = parseRegion(value.Table())
		if err := c.validateMeasured(); err != nil {
			value.Failf("%w", err)
		}
	}
	if value := root.Get("uncertainty"); value.Present() {
		c.Uncertainty = parseUncertainty(value.Table())
		if err := c.validateUncertainty(); err != nil {
			value.Failf("%w", err)
		}
	}
}

func namesOf(list *tomlfile.Value) []string {
	var names []string
	for _, item := range list.List() {
		names = append(names, nameOf(item))
	}
	return names
}

func parseRegion(table *tomlfile.Table) Region {
	region := Region{}
	for _, value := range table.Rest() {
		ends := value.List()
		if len(ends) != 2 {
			value.Failf(`give the lowest and the highest voltage, as in ["0 mV", "175 mV"]`)
			continue
		}
		region[value.Key()] = [2]float64{ends[0].Quantity(units.Volt, 0), ends[1].Quantity(units.Volt, 0)}
	}
	return region
}

// maxParameters is the count of a fully coupled chip of MaxNodes.
const maxParameters = 11*MaxNodes + MaxNodes*(MaxNodes-1)/2 + 2

// parseUncertainty reads standard errors and the lower triangle of their correlations, which a person can read
// where a covariance in SI units spans forty decades.
func parseUncertainty(table *tomlfile.Table) *Uncertainty {
	names := namesOf(table.Need("parameters"))
	errs := table.Need("errors").List()
	rows := table.Need("correlation").List()
	n := len(names)
	if n == 0 || n > maxParameters || len(errs) != n || len(rows) != n {
		table.Failf("give 1 to %d parameters, and for each an error and a row of the correlation", maxParameters)
		return nil
	}
	correlation := mat.NewSymDense(n, nil)
	deviations := make([]float64, n)
	for i, row := range rows {
		deviations[i] = errs[i].Between(units.Plain, 0, 0, 1e100)
		items := row.List()
		if len(items) != i+1 {
			row.Failf("row %d needs %d numbers, up to the diagonal, and has %d", i+1, i+1, len(items))
			return nil
		}
		for j, item := range items {
			correlation.SetSym(i, j, item.Between(units.Plain, 0, -1, 1))
		}
	}
	if !isCorrelation(correlation) {
		table.Failf("no errors can be correlated so: fit the twin again, or delete [uncertainty]")
	}
	u := &Uncertainty{Parameters: names}
	for i := range n {
		row := make([]float64, n)
		for j := range row {
			row[j] = correlation.At(i, j) * (deviations[i] * deviations[j])
		}
		u.Covariance = append(u.Covariance, row)
	}
	return u
}

// isCorrelation reports whether m has ones on its diagonal, and no eigenvalue further below zero than rounding
// explains.
func isCorrelation(m *mat.SymDense) bool {
	for i := range m.SymmetricDim() {
		if m.At(i, i) != 1 {
			return false
		}
	}
	var eigen mat.EigenSym
	return eigen.Factorize(m, false) && eigen.Values(nil)[0] > -1e-6
}

func (c *Chip) formatTwin(text *strings.Builder) {
	if doubt := c.Unreliable; doubt != nil {
		fmt.Fprintf(text, "\n[unreliable]\nreason = %q\n", printable(doubt.Reason))
		if len(doubt.Parameters) > 0 {
			fmt.Fprintf(text, "parameters = %s\n", formatNames(doubt.Parameters))
		}
	}
	if len(c.Measured) > 0 {
		text.WriteString("\n[measured] # outside these voltages the twin extrapolates\n")
		for _, name := range c.ControlNames() {
			if span, ok := c.Measured[name]; ok {
				fmt.Fprintf(text, "%s = [%s, %s]\n", name, quantity(span[0], units.Volt), quantity(span[1], units.Volt))
			}
		}
	}
	if c.Uncertainty != nil {
		c.Uncertainty.format(text)
	}
}

func (u *Uncertainty) format(text *strings.Builder) {
	deviations := make([]float64, len(u.Parameters))
	for i := range deviations {
		deviations[i] = math.Sqrt(u.Covariance[i][i])
	}
	text.WriteString("\n[uncertainty] # in SI units; delete this table if you change a value above\n")
	fmt.Fprintf(text, "parameters = %s\nerrors = %s\ncorrelation = [\n", formatNames(u.Parameters),
		formatNumbers(deviations))
	for i, covariances := range u.Covariance {
		row := make([]float64, i+1)
		for j := range i {
			if product := deviations[i] * deviations[j]; product > 0 {
				row[j] = min(max(covariances[j]/product, -1), 1)
			}
		}
		row[i] = 1
		fmt.Fprintf(text, "  %s,\n", formatNumbers(row))
	}
	text.WriteString("]\n")
}

func formatNames(names []string) string {
	var quoted []string
	for _, name := range names {
		quoted = append(quoted, strconv.Quote(printable(name)))
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

// formatNumbers keeps twelve digits, because a prediction's error is a small difference of large ones: i0 and vth
// are each poorly known, and their combination very well.
func formatNumbers(numbers []float64) string {
	var texts []string
	for _, x := range numbers {
		texts = append(texts, strconv.FormatFloat(x, 'g', 12, 64))
	}
	return "[" + strings.Join(texts, ", ") + "]"
}
