package paper

import (
	"bytes"
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/mppfd/mppfd/optimizer"
)

// Sizes in points.
const (
	width, height = 680, 320
	// band is the height of the title above the panels, and of the legend below.
	band       = 28
	margin     = 14
	legendSlot = 125
)

// look tells an algorithm's curve from the others by dashes and marker as well as by color.
type look struct {
	label  string
	line   draw.LineStyle
	marker draw.GlyphStyle
}

// lookOf takes its colors from Okabe and Ito's palette for color-blind readers. Markers are
// hollow or small, so that curves which coincide all show.
func lookOf(a optimizer.Algorithm) look {
	style := func(label string, c color.Color, shape draw.GlyphDrawer, radius vg.Length, dashes ...vg.Length) look {
		return look{label, draw.LineStyle{Color: c, Width: 1.4, Dashes: dashes}, draw.GlyphStyle{Color: c, Shape: shape, Radius: radius}}
	}
	switch a {
	case optimizer.Refined:
		return style("refined", color.RGBA{0, 114, 178, 255}, draw.CircleGlyph{}, 2.6)
	case optimizer.MPPF:
		return style("MPPF", color.RGBA{213, 94, 0, 255}, outline{{-1, -1}, {1, -1}, {1, 1}, {-1, 1}}, 4, 6, 3)
	case optimizer.BTF:
		return style("BTF", color.RGBA{0, 135, 98, 255}, outline{{-1, -0.7}, {1, -0.7}, {0, 1.1}}, 4, 7, 2, 1.5, 2)
	case optimizer.MPPFNI:
		return style("MPPF_NI", color.RGBA{170, 80, 135, 255}, outline{{-1, 0}, {0, -1}, {1, 0}, {0, 1}}, 4, 3, 2)
	case optimizer.BGP:
		return style("plain BGP", color.Gray{60}, nil, 0, 1.5, 2.5)
	}
	return style("ICS", color.Gray{60}, nil, 0, 1.5, 2.5)
}

// outline is a marker's corners. The library's hollow markers are too faint.
type outline [][2]vg.Length

func (o outline) DrawGlyph(c *draw.Canvas, style draw.GlyphStyle, at vg.Point) {
	var path vg.Path
	for _, corner := range o {
		path.Line(at.Add(vg.Point{X: corner[0], Y: corner[1]}.Scale(style.Radius)))
	}
	path[0].Type = vg.MoveComp
	path.Close()
	c.SetLineStyle(draw.LineStyle{Color: style.Color, Width: 1.2})
	c.Stroke(path)
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func (f figure) svg() ([]byte, error) {
	var plots []*plot.Plot
	low, high := math.Inf(1), math.Inf(-1)
	for _, panel := range f.panels {
		p, err := panel.plot()
		if err != nil {
			return nil, err
		}
		plots, low, high = append(plots, p), min(low, p.Y.Min), max(high, p.Y.Max)
	}
	canvas := vgsvg.New(width, height)
	page := draw.New(canvas)
	page.SetColor(color.White) // for pages with a dark theme
	page.Fill(page.Path())
	page.FillText(lettering(13, text.XCenter), vg.Point{X: width / 2, Y: height - band/2}, f.title)
	drawLegend(page, f.panels[0].algorithms)
	tiles := draw.Tiles{Rows: 1, Cols: len(plots), PadTop: band, PadBottom: band, PadLeft: margin, PadRight: margin, PadX: 2 * margin}
	for i, p := range plots {
		if f.costs {
			p.Y.Min, p.Y.Max = low, high
		}
		roundOut(&p.Y)
		p.Draw(tiles.At(page, i, 0))
	}
	var out bytes.Buffer
	_, err := canvas.WriteTo(&out)
	// Few readers have Liberation Sans. Arial has the same metrics.
	return bytes.ReplaceAll(out.Bytes(), []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,sans-serif")), err
}

func lettering(size vg.Length, align text.XAlignment) text.Style {
	return text.Style{Color: color.Black, Font: sans(size), XAlign: align, YAlign: text.YCenter, Handler: plot.DefaultTextHandler}
}

// drawLegend draws one row below the panels, where it hides no curve.
func drawLegend(page draw.Canvas, algorithms []optimizer.Algorithm) {
	const sample, y = 40, band / 2
	for i, a := range algorithms {
		l, x := lookOf(a), width/2+legendSlot*(vg.Length(i)-vg.Length(len(algorithms))/2)+margin
		page.StrokeLine2(l.line, x, y, x+sample, y)
		page.DrawGlyph(l.marker, vg.Point{X: x + sample/2, Y: y})
		page.FillText(lettering(11, text.XLeft), vg.Point{X: x + sample + 6, Y: y}, l.label)
	}
}

func (n panel) plot() (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = n.title, n.xLabel, n.yLabel
	p.Title.TextStyle.Font, p.Title.Padding = sans(11), 6
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font, axis.Label.Padding = sans(11), sans(10), 4
	}
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = color.Gray{225}, color.Gray{225}
	p.Add(grid)
	for _, a := range slices.Backward(n.algorithms) { // the first goes on top
		var curve plotter.XYs
		for i, at := range n.points {
			if y := n.y(i, a); !math.IsNaN(y) {
				curve = append(curve, plotter.XY{X: n.x(at), Y: y})
			}
		}
		line, markers, err := plotter.NewLinePoints(curve)
		if err != nil {
			return nil, err
		}
		l := lookOf(a)
		line.LineStyle, markers.GlyphStyle = l.line, l.marker
		p.Add(line, markers)
	}
	roundOut(&p.X)
	return p, nil
}

// roundOut widens an axis to round numbers and marks it evenly. The library's own marks are as few as three.
func roundOut(axis *plot.Axis) {
	const mostSteps, slack = 8, 1e-9
	span := max(axis.Max-axis.Min, 0.01)
	power := math.Pow(10, math.Floor(math.Log10(span/mostSteps)))
	step := power
	for _, factor := range []float64{2, 5, 10} {
		if span/step > mostSteps {
			step = factor * power
		}
	}
	first, last := int(math.Floor(axis.Min/step+slack)), int(math.Ceil(axis.Max/step-slack))
	places := max(0, int(math.Ceil(-math.Log10(step)-slack)))
	var ticks plot.ConstantTicks
	for i := first; i <= last; i++ {
		v := float64(i) * step
		ticks = append(ticks, plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'f', places, 64)})
	}
	axis.Min, axis.Max, axis.Tick.Marker = min(axis.Min, float64(first)*step), max(axis.Max, float64(last)*step), ticks
}
