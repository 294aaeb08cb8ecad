// A lesson's small picture: some knobs, and parts that follow them.

class Mechanism {
  /** `record` comes from `ui/mechanisms`. A knob's value is the index of an option, or a handle's number. */
  constructor(place, record, figures) {
    Object.assign(this, {place, record, figures, values: {}, parts: []})
    place.innerHTML = record.markup
  }

  /** As the step's cue has it: these parts in this order, and every knob at its start. */
  arrange({parts, isOpen, start}) {
    Object.assign(this, {parts, isOpen})
    this.place.toggleAttribute("data-open", isOpen)
    this.place.hidden = !parts.length
    for (const [label, knob] of Object.entries(this.record.knobs)) this.set(label, knob.start)
    for (const [label, value] of start) this.set(label, value)
  }

  set(label, value) {
    this.values[label] = value
  }

  /** The value that lies this share of the way from one to another. */
  between(label, from, to, share) {
    const {options, isLog} = this.record.knobs[label], value = from + share * (to - from)
    if (options) return Math.round(value)
    return isLog ? from ** (1 - share) * to ** share : value
  }

  show() {
    for (const control of this.place.querySelectorAll(".knobs [data-knob]")) {
      const label = control.dataset.knob, chosen = this.values[label]
      if (control.type == "range") {
        control.value = chosen
        control.ariaValueText = this.record.knobs[label].options[chosen]
        control.closest(".control").querySelector(".value").textContent = control.ariaValueText
      } else control.ariaPressed = control.value == chosen
    }
    return this.draw()
  }

  remove() {}
}

/** It comes with all its states, and a knob only chooses among them. */
class PreparedMechanism extends Mechanism {
  arrange(cue) {
    super.arrange(cue)
    const cards = this.place.querySelector(".cards")
    this.cards ??= Object.fromEntries([...cards.children].map((card) => [card.dataset.key, card]))
    cards.replaceChildren(...this.parts.map((title) => this.cards[title]))
    cards.scrollLeft = 0
  }

  draw() {
    const {panels, figures} = this.record, pictures = {}
    for (const title of this.parts) {
      const {knobs, states} = panels[title]
      const {markup, picture} = states[knobs.map((label) => this.values[label]).join()]
      morph(this.cards[title].querySelector(".written, .caption"), markup, true)
      if (picture) pictures[title] = picture
    }
    return this.figures.take({figures, pictures})
  }
}
