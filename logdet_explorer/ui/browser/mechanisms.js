// Runs the lessons' small pictures. Each comes with all its states, and a knob only chooses among them.

class Mechanisms {
  constructor(root, figures) {
    Object.assign(this, {root, figures, byName: {}})
    root.addEventListener("click", ({target}) => this.turn(target.closest("button[data-knob]")))
    root.addEventListener("input", ({target}) => this.turn(target.closest("input[data-knob]")))
  }

  take({mechanisms = {}}) {
    this.byName = {...mechanisms, ...this.byName}
    const place = this.root.querySelector("[data-mechanism]:empty")
    if (!place) return
    const {markup, figures} = this.byName[place.dataset.mechanism]
    place.innerHTML = markup
    return this.show(place, figures)
  }

  turn(control) {
    if (!control) return
    const place = control.closest("[data-mechanism]")
    this.byName[place.dataset.mechanism].knobs[control.dataset.knob].place = Number(control.value)
    this.show(place)
  }

  show(place, figures = {}) {
    const {knobs, panels} = this.byName[place.dataset.mechanism], pictures = {}
    for (const control of place.querySelectorAll(".knobs [data-knob]")) {
      const {options, place: chosen} = knobs[control.dataset.knob]
      if (control.type == "range") {
        control.value = chosen
        control.ariaValueText = control.closest(".control").querySelector(".value").textContent = options[chosen]
      } else control.ariaPressed = control.value == chosen
    }
    place.querySelectorAll(".card").forEach((card, i) => {
      const {markup, picture} = panels[i].states[panels[i].knobs.map((name) => knobs[name].place).join()]
      morph(card.querySelector(".written, .caption"), markup, true)
      if (picture) pictures[card.dataset.key] = picture
    })
    return this.figures.take({figures, pictures})
  }
}
