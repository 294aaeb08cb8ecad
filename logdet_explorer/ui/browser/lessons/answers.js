// The student's predictions, by question. They stay in this browser, across steps, tabs and reloads.

const ANSWERS_KEY = "logdet-explorer answers"
const MARKS = {right: "✓", wrong: "✗", seen: "–", open: "○"}

/** A browser may refuse its storage, as in a sandboxed frame. What is kept then lasts as long as the page. */
class Kept {
  constructor(storage, key) {
    Object.assign(this, {storage, key, inMemory: {}})
  }

  read() {
    try {
      const value = JSON.parse(window[this.storage].getItem(this.key))
      return value instanceof Object ? value : this.inMemory
    } catch {
      return this.inMemory
    }
  }

  write(value) {
    this.inMemory = value
    try {
      window[this.storage].setItem(this.key, JSON.stringify(value))
    } catch (error) {
      console.info(`This browser will not keep "${this.key}" past a reload: ${error}`)
    }
  }
}

class Answers {
  kept = new Kept("localStorage", ANSWERS_KEY)

  of(question) {
    return {guess: null, revealed: false, ...this.kept.read()[question]}
  }

  keep(question, changes) {
    this.kept.write({...this.kept.read(), [question]: {...this.of(question), ...changes}})
  }

  forget() {
    this.kept.write({})
  }

  /** A step's title states its answer, so the summary shows it only once the step has been revealed. */
  markSummary(root) {
    const counts = {right: 0, wrong: 0, seen: 0, open: 0}, score = root.querySelector(".score")
    for (const row of root.querySelectorAll("[data-question]")) {
      const {guess, revealed} = this.of(row.dataset.question)
      const state = !revealed ? "open" : guess == null ? "seen" : guess == row.dataset.answer ? "right" : "wrong"
      row.dataset.state = state
      row.querySelector(".mark").textContent = MARKS[state]
      counts[state]++
    }
    if (!score) return
    const {right, wrong, open} = counts
    score.textContent = (right + wrong ? `You were right on ${right} of ${right + wrong}.` : "You have made no prediction yet.")
      + (open ? ` Still to see: ${open}.` : "") + (wrong ? " Those marked ✗ are worth another look." : "")
  }
}
