// Tilt a control variate's line, and watch the variance.

const SLOPE = "Slope b"
const HANDLE_AT = 0.62  // of the largest x, so that the steepest line keeps its handle in the picture

class Tilting extends HandledFigure {
  hint() {
    return this.isOpen ? "Drag to tilt the line. The grey gaps are the noise that is left." : "Each dot is one probe."
  }

  get fit() {
    return corrected(this.numbers.wanted, this.numbers.cheap, this.values[SLOPE])
  }

  readings() {
    return this.has("Corrected") ? meter("Gain", this.fit.gain, {low: 0.1, high: 30, colour: GREEN}) : ""
  }

  picture(width, height) {
    const {wanted, cheap, truth} = this.numbers, {em} = this, b = this.values[SLOPE]
    const steepest = corrected(wanted, cheap, this.record.knobs[SLOPE].high).values
    const farthest = Math.max(...cheap.map(Math.abs))
    const tallest = 1.05 * Math.max(...steepest.map((value) => Math.abs(value - truth)))
    const right = (this.has("Corrected") ? 0.72 : 1) * width, bottom = height - 1.5 * em
    const across = (right - em) / (2 * farthest), up = (bottom - em) / (2 * tallest)
    const centre = {x: right / 2, y: (bottom + em) / 2}
    const x = (value) => centre.x + across * value, y = (value) => centre.y - up * (value - truth)
    this.slopeAt = (point) => (centre.y - point.y) / up / ((point.x - centre.x) / across)
    const end = Math.min(farthest, tallest / Math.abs(b)), grip = Math.min(HANDLE_AT * farthest, end)
    return [
      line(0, centre.y, width, centre.y, "truth"),
      line(centre.x, em, centre.x, bottom, "rule"),
      label(0, centre.y - 0.4 * em, "true value", "start"),
      label(centre.x + 0.4 * em, em, "↑ zᵀLz", "start"),
      label(centre.x, height - 0.3 * em, "x = zᵀQz − tr Q →"),
      ...cheap.map((at, i) => line(x(at), y(wanted[i]), x(at), clamp(y(truth + b * at), em, bottom), this.isOpen ? "gap" : "")),
      ...cheap.map((at, i) => disc(x(at), y(wanted[i]), 0.22 * em, BLUE)),
      line(x(-end), y(truth - b * end), x(end), y(truth + b * end), "thick", `stroke: ${ORANGE}`),
      this.handle(SLOPE, x(grip), y(truth + b * grip), ORANGE),
      label(0, 1.1 * em, `b = ${b.toFixed(2).replace("-", "−")}`, "start", "loud"),
      this.has("Corrected") ? this.strip(right + em, width, height, y) : "",
    ].join("")
  }

  /** The values before and after, side by side, each with a bar at its mean. */
  strip(left, right, height, y) {
    const {em} = this, room = (right - left) / 2
    const columns = [["before", this.numbers.wanted, BLUE], ["after", this.fit.values, GREEN]]
    return columns.map(([name, values, colour], column) => {
      const from = left + column * room, middle = y(mean(values))
      const dots = values.map((value, i) => disc(from + room * (0.15 + 0.7 * i / values.length), y(value), 0.18 * em, colour))
      return dots.join("") + line(from + 2, middle, from + room - 2, middle, "mean") + label(from + room / 2, height - 0.3 * em, name)
    }).join("")
  }

  grab() {
    const {low, high} = this.record.knobs[SLOPE]
    return (point) => this.set(SLOPE, clamp(this.slopeAt(point) || 0, low, high))
  }
}
