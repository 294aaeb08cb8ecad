// Drag eigenvalues and γ, and watch the Lanczos nodes, the bias and the gain of deflation.

const LOOSE = ["λ1", "λ2", "λ3", "λ4", "λ5", "λ6"], CROWD = ["Crowd from", "Crowd to"]
const DECADES = [0.01, 0.1, 1, 10, 100, 1000]
const MOST_GAIN = 1e4, LEAST_BIAS = 1e-6  // that are written out
const REACH = 3  // of a handle, in lines of text

class Dragging extends HandledFigure {
  get crowd() {
    const [from, to] = CROWD.map((name) => this.values[name]), count = this.numbers.U.length - LOOSE.length
    return Array.from({length: count}, (_, k) => from * (to / from) ** (k / (count - 1)))
  }

  get eigenvalues() {
    return [...this.crowd, ...LOOSE.map((name) => this.values[name])]
  }

  arrange(cue) {
    super.arrange(cue)
    this.place.querySelector(".knobs").hidden = !this.has("Lanczos")
  }

  hint() {
    if (!this.isOpen) return "Six single eigenvalues, and a grey crowd of 54."
    return `Drag an eigenvalue${this.has("Deflation") ? ", an end of the crowd, or γ" : " or an end of the crowd"}.`
  }

  draw() {
    this.rule = gaussRule(this.eigenvalues, this.numbers.probe, this.values.Depth + 1)
    super.draw()
  }

  readings() {
    const {bias} = this.rule, text = bias < LEAST_BIAS ? "none" : `+${brief(bias)}`
    const ofLanczos = meter("Bias of a probe", bias, {low: LEAST_BIAS, high: 100, colour: BLUE, text, hasTick: false})
    return (this.has("Lanczos") ? ofLanczos : "") + (this.has("Deflation") ? this.gains() : "")
  }

  gains() {
    const {eigenvalues} = this, {U, columns} = this.numbers
    if (Math.max(...eigenvalues) < (1 + 1e-9) * Math.min(...eigenvalues)) return "<p>All are equal, so a probe has no noise.</p>"
    const {osaIop, oslq} = deflationGains(U, eigenvalues, this.values["γ"], columns)
    const gain = (name, value, colour) => meter(`Gain of ${name}`, value, {
      low: 0.03, high: 1000, colour, text: value > MOST_GAIN ? `> ${brief(MOST_GAIN)}` : brief(value),
    })
    return gain("OSA-IOP", osaIop, RED) + gain("OSLQ", oslq, ORANGE)
  }

  picture(width, height) {
    const {em, values} = this, margin = 1.4 * em
    this.shareAt = (x) => (x - margin) / (width - 2 * margin)
    const x = (value) => margin + this.shareOf("γ", value) * (width - 2 * margin)
    const axis = height - (this.has("Deflation") ? 3.2 : 1.5) * em
    const lane = Math.min((axis - em) / (this.has("Lanczos") ? 7 : 4.4), 5 * em)
    this.handles = [
      ...LOOSE.map((name, k) => ({name, y: axis - lane * (1.9 + k % 3), colour: "var(--ink)"})),
      ...CROWD.map((name, k) => ({name, y: axis - lane * (0.55 + 0.3 * k), colour: GREY})),
      ...this.has("Deflation") ? [{name: "γ", y: axis + 2.3 * em, colour: GREEN}] : [],
    ].map((handle) => ({...handle, x: x(values[handle.name])}))
    return [
      ...DECADES.map((value) => line(x(value), 0, x(value), axis, "rule") + label(x(value), axis + 1.2 * em, brief(value))),
      line(0, axis, width, axis, "gap"),
      ...this.crowd.map((value) => line(x(value), axis, x(value), axis - 1.1 * lane, "gap")),
      ...this.handles.map((handle) => line(handle.x, handle.name == "γ" ? 0 : axis, handle.x, handle.y, handle.name == "γ" ? "truth" : "gap")),
      ...this.handles.map(({name, x, y, colour}) => this.handle(name, x, y, colour)),
      this.has("Deflation") ? this.gammaLabel(this.handles.at(-1), width) : "",
      this.has("Lanczos") ? this.nodes(x, axis - 4.6 * lane) : "",
    ].join("")
  }

  gammaLabel({x, y}, width) {
    const side = x > width / 2 ? -1 : 1
    return label(x + side * this.em, y + 0.35 * this.em, `γ = ${brief(this.values["γ"])}`, side < 0 ? "end" : "start", "loud")
  }

  /** Each stands as high as the root of its weight, so that a light one can be seen. */
  nodes(x, floor) {
    const {nodes, weights} = this.rule, {em} = this, top = (k) => floor - (floor - 0.5 * em) * Math.sqrt(weights[k])
    return label(0, em, "Lanczos nodes", "start", "nodes") + line(0, floor, "100%", floor, "rule") + nodes.map((node, k) =>
      line(x(node), floor, x(node), top(k), "thick", `stroke: ${BLUE}`) + disc(x(node), top(k), 0.33 * em, BLUE)
    ).join("")
  }

  grab(point) {
    const distance = ({x, y}) => Math.hypot(x - point.x, y - point.y)
    const nearest = this.handles.reduce((best, handle) => distance(handle) < distance(best) ? handle : best)
    if (distance(nearest) > REACH * this.em) return null
    return ({x}) => this.setShare(nearest.name, this.shareAt(x + nearest.x - point.x))
  }
}
