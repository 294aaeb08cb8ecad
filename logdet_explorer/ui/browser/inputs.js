// Sends the visitor's clicks, keys and files. An element names its action in data-action.

const DRAG_PATIENCE_MS = 200  // the longest that a drag waits for one result before asking for the next
const CHUNK_BYTES = 3_000_000

class Inputs {
  constructor(root, send) {
    Object.assign(this, {send, count: 0, waiting: null, timer: null})
    root.addEventListener("click", ({target}) => {
      const button = target.closest("button[data-action]:not([aria-disabled=true])")
      if (button) this.act(button.dataset.action, button.value)
    })
    root.addEventListener("input", ({target}) => target.matches("[type=range][data-action]") && this.slide(target))
    root.addEventListener("change", ({target}) => {
      if (target.type == "file") this.upload(target)
      else if (target.type != "range" && !("onEnter" in target.dataset)) {
        this.act(target.dataset.action, target.type == "checkbox" ? target.checked : target.value)
      }
    })
    root.addEventListener("keydown", (event) => {
      const {target, key} = event
      if (key == "Enter" && "onEnter" in target.dataset) this.act(target.dataset.action, target.value)
      // JupyterLab would take letters and arrows for its own shortcuts.
      if (target.matches("input, select") && key != "Escape" && !event.ctrlKey && !event.metaKey) event.stopPropagation()
    })
  }

  act(action, value) {
    if (this.waiting) this.release()
    this.send({action, value, count: ++this.count})
  }

  /** Each new position would cancel the last one's run, so a drag sends one only when that has been drawn. */
  slide(input) {
    if (this.waiting && this.waiting.action != input.dataset.action) this.release()
    this.waiting = {action: input.dataset.action, value: input.value}
    if (this.timer == null) this.release()
  }

  release() {
    const next = this.waiting
    clearTimeout(this.timer)
    this.waiting = null
    this.timer = next && setTimeout(() => this.release(), DRAG_PATIENCE_MS)
    if (next) this.act(next.action, next.value)
  }

  isAnsweredBy(frame) {
    return frame.heard >= this.count && !this.waiting
  }

  async upload(input) {
    const [file] = input.files
    if (!file) return
    const {name, size} = file, end = size > Number(input.dataset.limit) ? 0 : size  // the server says why not
    try {
      for (let start = 0; start == 0 || start < end; start += CHUNK_BYTES) {
        const data = await base64(file.slice(start, Math.min(end, start + CHUNK_BYTES)))
        this.act(input.dataset.action, {name, size, start, data})
      }
    } catch (error) {
      this.act(input.dataset.action, {name, failure: error.message})
    }
    input.value = ""
  }
}

function base64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "")
    reader.onerror = () => reject(reader.error)
    reader.readAsDataURL(blob)
  })
}
