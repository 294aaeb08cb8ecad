// Joins a Screen to its Panel widget: the messages, the address bar, and a notebook's saved copy.

const NO_KERNEL = "These are the last results saved. The controls need a running kernel: if none is busy, run the cell again."

export function render({model, el}) {
  const root = el.appendChild(document.createElement("div"))
  const send = (message) => model.send_msg(JSON.stringify(message))
  let isLive = false
  const markSaved = () => el.getRootNode().host.toggleAttribute("data-saved", !isLive)
  const showSaved = () => {
    const copy = document.querySelector(`#${model.saved_id} script`)
    screen.showSaved(JSON.parse(copy?.textContent ?? model.opening))
  }
  const screen = new Screen(root, send, model.is_served, () => {
    if (model.is_served) return
    if (!isLive) showSaved()
    markSaved()
    screen.alarm(NO_KERNEL, "info")
  })

  model.on("msg:custom", (text) => {
    const frame = JSON.parse(text)
    isLive = true
    screen.figures.drawsUnseen = false
    markSaved()
    document.getElementById("logdet-waiting")?.remove()
    if (frame.link && model.is_served && frame.link != location.search) history.pushState({}, "", frame.link + location.hash)
    screen.receive(frame)
  })
  model.on("remove", () => {
    screen.figures.remove()
    screen.lesson.remove()
  })
  if (model.is_served) addEventListener("popstate", () => screen.inputs.act("visit", location.search))
  else {
    // The saved copy's table is for readers whose notebook runs no scripts.
    document.head.appendChild(document.createElement("style")).textContent = `#${model.saved_id} { display: none }`
    showSaved()
  }
  // Some hosts only start to pass messages on a moment after they have drawn the widget.
  for (const delay of model.is_served ? [0] : [0, 500, 1500]) setTimeout(() => isLive || screen.ask({hello: true}), delay)
}
