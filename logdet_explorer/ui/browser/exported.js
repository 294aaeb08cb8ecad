// A lesson with no server. Every screen of it was written ahead, and the address says which step is open.

function runLesson({pages, before, after, steps}) {
  const state = {step: 0, guess: "", revealed: false}
  const dark = matchMedia("(prefers-color-scheme: dark)")
  const look = () => ({theme: dark.matches ? "dark" : "light", projector: false})
  const show = () => {
    const {screens, drawings} = steps[state.step]
    const main = screens[[state.guess, state.revealed]]
    screen.show({...drawings[state.revealed], parts: {main}, heard: screen.inputs.count})
  }
  const open = () => {
    const step = Math.min(Math.max(parseInt(location.hash.slice(1)) || 1, 1), steps.length) - 1
    Object.assign(state, {step, guess: "", revealed: false})
    show()
  }
  const screen = new Screen(document.getElementById("page"), ({action, value}) => {
    if (action == "lesson") location.href = pages[value]
    else if (action == "back") location.href = state.step ? `#${state.step}` : before
    else if (action == "next") location.href = state.step + 1 < steps.length ? `#${state.step + 2}` : after
    else if (action) {
      Object.assign(state, action == "guess" ? {guess: value} : {revealed: true})
      show()
    }
  })
  screen.show({parts: {bar: document.getElementById("bar").innerHTML}, look: look()})
  dark.addEventListener("change", () => screen.show({look: look()}))
  addEventListener("hashchange", open)
  open()
}
