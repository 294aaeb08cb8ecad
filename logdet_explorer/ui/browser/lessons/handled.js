// What the handled figures share: an SVG that is drawn again for each move of a finger or a key.
// All the text in them is the page's own.

const BLUE = "#2a86d1", ORANGE = "#e69f00", RED = "#cc4415", GREEN = "#009e73", GREY = "#8a8f98"
const KEY_STEPS = {ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1, Home: -Infinity, End: Infinity}
const STEPS_IN_RANGE = 50

const clamp = (value, low, high) => Math.min(Math.max(value, low), high)
const brief = (value) => value.toLocaleString("en", {maximumSignificantDigits: 2}).replace("-", "−")
const line = (x1, y1, x2, y2, classes, style = "") =>
  `<line x1="${x1}" y1="${y1}" x2="${x2}" y2="${y2}" class="${classes}" style="${style}"/>`
const disc = (x, y, radius, colour) => `<circle cx="${x}" cy="${y}" r="${radius}" fill="${colour}"/>`
const label = (x, y, text, anchor = "middle", classes = "") =>
  `<text x="${x}" y="${y}" text-anchor="${anchor}" class="${classes}">${text}</text>`

/** A bar on a logarithmic scale from `low` to `high`, with a tick at 1 if that is where a gain begins. */
function meter(name, value, {low, high, colour, text = brief(value), hasTick = true}) {
  const share = (at) => 100 * clamp(Math.log(Math.max(at, low) / low) / Math.log(high / low), 0.01, 1)
  const tick = hasTick ? `<u style="left: ${share(1)}%"></u>` : ""
  return `<div class="meter" data-name="${name}" data-value="${value}"><span>${name}</span>
    <span class="track"><i style="width: ${share(value)}%; background: ${colour}"></i>${tick}</span><b>${text}</b></div>`
}

/** A subclass gives `hint`, `picture(width, height)`, `readings()`, and `grab(point)`, which returns what a drag does. */
class HandledFigure extends Mechanism {
  constructor(place, record, figures) {
    super(place, record, figures)
    this.numbers = record.numbers
    place.querySelector(".handled").innerHTML = `<p class="caption"></p><div class="drawing"></div>
      <div class="readings" aria-live="polite"></div>`
    this.drawing = place.querySelector(".drawing")
    this.drawing.addEventListener("pointerdown", (event) => this.press(event))
    this.drawing.addEventListener("pointermove", (event) => this.drag?.(this.pointOf(event)))
    this.drawing.addEventListener("lostpointercapture", () => this.drag = null)
    this.drawing.addEventListener("keydown", (event) => {
      if (!this.isOpen || event.ctrlKey || event.metaKey || event.altKey || !this.type(event)) return
      event.preventDefault()
      event.stopPropagation()
      this.show()
    })
    this.sizes = new ResizeObserver(() => this.parts.length && this.draw())
    this.sizes.observe(this.drawing)
  }

  remove() {
    this.sizes.disconnect()
  }

  has(part) {
    return this.parts.includes(part)
  }

  pointOf({clientX, clientY}) {
    const {left, top} = this.drawing.getBoundingClientRect()
    return {x: clientX - left, y: clientY - top}
  }

  press(event) {
    const move = this.isOpen && this.grab(this.pointOf(event))
    if (!move) return
    this.drawing.setPointerCapture(event.pointerId)
    this.drag = (point) => {
      move(point)
      this.show()
    }
    this.drag(this.pointOf(event))
  }

  /** Moves the handle that has the focus. Returns whether the key was used. */
  type({key, target}) {
    const name = target.dataset.handle
    if (!name || !(key in KEY_STEPS)) return false
    this.setShare(name, this.shareOf(name, this.values[name]) + KEY_STEPS[key] / STEPS_IN_RANGE)
    return true
  }

  shareOf(name, value) {
    const {low, high, isLog} = this.record.knobs[name]
    return isLog ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low)
  }

  setShare(name, share) {
    const {low, high} = this.record.knobs[name]
    this.set(name, this.between(name, low, high, clamp(share, 0, 1)))
  }

  handle(name, x, y, colour) {
    const {low, high} = this.record.knobs[name], value = this.values[name]
    const slider = `tabindex="0" role="slider" aria-label="${name}" aria-valuemin="${low}" aria-valuemax="${high}"
      aria-valuenow="${value}" aria-valuetext="${brief(value)}"`
    return `<circle class="handle" data-handle="${name}" cx="${x}" cy="${y}" r="${0.62 * this.em}" fill="${colour}"
      ${this.isOpen ? slider : ""}/>`
  }

  draw() {
    morph(this.place.querySelector(".caption"), this.hint(), true)
    morph(this.place.querySelector(".readings"), this.readings(), true)
    const {clientWidth: width, clientHeight: height} = this.drawing
    if (!width || !height) return
    this.em = parseFloat(getComputedStyle(this.drawing).fontSize)
    morph(this.drawing, `<svg width="${width}" height="${height}">${this.picture(width, height)}</svg>`, true)
  }
}
