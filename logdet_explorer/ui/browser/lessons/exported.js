// Lessons with no server. Every screen was written ahead, and the address says which step is open.

function runLesson({pages, before, after, steps}) {
  const state = {step: 0, guess: null, revealed: false}, isAlone = new URLSearchParams(location.search).has("figure")
  const dark = matchMedia("(prefers-color-scheme: dark)"), chosen = new Kept("sessionStorage", "logdet-explorer look")
  const look = () => ({theme: dark.matches ? "dark" : "light", projector: false, ...chosen.read()})
  const addressOf = (place) => pages[place.replace(/\/\d+$/, "")] + "#" + place.split("/").at(-1)

  const show = (changes) => {
    const {step, guess, revealed} = Object.assign(state, changes), {summary, screens, drawings} = steps[step]
    const main = summary ?? screens[isAlone ? "figure" : [guess, revealed]]
    screen.show({...drawings?.false, ...drawings?.[revealed], parts: {main}, heard: screen.inputs.count})
  }
  const open = () => {
    const step = clamp(parseInt(location.hash.slice(1)) || 1, 1, steps.length) - 1
    show({step, guess: null, revealed: isAlone})
  }
  const move = (offset) => {
    const step = state.step + offset, address = steps[step] ? `#${step + 1}` : offset < 0 ? before : after
    if (address) location.href = address
    if (steps[step]) open()  // at once, since a quick second key may come before the address's event
  }
  const restyle = (changes) => {
    chosen.write({...chosen.read(), ...changes})
    screen.show({look: look(), heard: screen.inputs.count})
    screen.root.querySelector("[data-action=Projector]").ariaPressed = look().projector
    screen.root.querySelector("[data-action=Dark]").ariaPressed = look().theme == "dark"
  }
  const visit = (isHere, address) => {
    const step = steps.findIndex(isHere)
    if (step < 0) location.href = address
    else move(step - state.step)
  }
  const actions = {
    back: () => move(-1),
    next: () => move(1),
    forward: () => state.revealed ? move(1) : show({revealed: true}),
    reveal: () => show({revealed: true}),
    guess: (guess) => show({guess}),
    go: ({guess, revealed}) => show({guess, revealed}),
    lesson: (name) => visit((step) => name == "/summary" && step.summary, `${pages[name]}#1`),
    reopen: (place) => visit((step) => step.place == place, addressOf(place)),
    Projector: () => restyle({projector: !look().projector}),
    Dark: () => restyle({theme: look().theme == "dark" ? "light" : "dark"}),
  }

  const screen = new Screen(document.getElementById("page"), ({action, value}) => actions[action]?.(value), true)
  screen.lesson.figureAddress = ({lesson, step}) => `${pages[lesson]}?figure#${step}`
  screen.show({parts: {bar: document.getElementById("bar").innerHTML}, heard: 0})
  restyle({})
  dark.addEventListener("change", () => restyle({}))
  addEventListener("hashchange", () => location.hash != `#${state.step + 1}` && open())
  open()
}
