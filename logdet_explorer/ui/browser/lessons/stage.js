// Shows a step's mechanism as its cue says, and moves the picture at the reveal.

const HANDLED = {"control-variate": Tilting, colouring: Painting, eigenvalues: Dragging}
const PAUSE_MS = 700, MOVE_MS = 1400  // before the first knob moves, and for each

class Stage {
  constructor(root, figures) {
    Object.assign(this, {root, figures, records: {}})
    root.addEventListener("click", ({target}) => this.turn(target.closest("button[data-knob]")))
    root.addEventListener("input", ({target}) => this.turn(target.closest("input[data-knob]")))
    root.addEventListener("click", ({target}) => target.closest("[data-local=replay]") && this.begin())
    for (const touch of ["pointerdown", "keydown"]) {
      root.addEventListener(touch, ({target}) => target.closest(".drawing, .knobs") && this.stop(), true)
    }
  }

  take({mechanisms = {}}) {
    Object.assign(this.records, mechanisms)
    const place = this.root.querySelector("[data-mechanism]"), cue = place?.parentElement.dataset.cue
    if (place && place == this.mechanism?.place && cue == this.cue) return
    if (place != this.mechanism?.place) this.remove()
    if (!place) return
    const name = place.dataset.mechanism
    this.mechanism ??= new (HANDLED[name] ?? PreparedMechanism)(place, this.records[name], this.figures)
    this.cue = cue
    return this.begin()
  }

  remove() {
    this.stop()
    this.mechanism?.remove()
    this.mechanism = null
  }

  begin() {
    if (!this.mechanism) return
    const cue = JSON.parse(this.cue), {mechanism} = this
    this.stop()
    mechanism.arrange(cue)
    if (matchMedia("(prefers-reduced-motion: reduce)").matches) {
      for (const [label, value] of cue.end) mechanism.set(label, value)
    } else this.play(cue.end.map(([label, to]) => ({label, to, from: mechanism.values[label]})))
    return mechanism.show()
  }

  /** One knob after another, so that each effect has one cause. */
  play(wanted) {
    const {mechanism} = this, moves = wanted.filter(({from, to}) => from != to), start = performance.now() + PAUSE_MS
    const tick = () => {
      const time = (performance.now() - start) / MOVE_MS
      const values = moves.map(({label, from, to}, turn) => mechanism.between(label, from, to, clamp(time - turn, 0, 1)))
      if (moves.some(({label}, turn) => mechanism.values[label] != values[turn])) {
        moves.forEach(({label}, turn) => mechanism.set(label, values[turn]))
        mechanism.show()
      }
      if (time < moves.length) this.animation = requestAnimationFrame(tick)
      else this.stop()
    }
    if (!moves.length) return
    mechanism.place.toggleAttribute("data-playing", true)
    tick()
  }

  stop() {
    cancelAnimationFrame(this.animation)
    this.mechanism?.place.removeAttribute("data-playing")
  }

  turn(control) {
    if (!control) return
    this.stop()
    this.mechanism.set(control.dataset.knob, Number(control.value))
    this.mechanism.show()
  }
}
