// Turns what is on the page into new markup, in place, so that focus, scrolling and a drag all survive.

/** `syncInputs` is false while the server has not yet heard the visitor's latest input. */
function morph(element, markup, syncInputs) {
  const template = document.createElement("template")
  template.innerHTML = markup
  morphChildren(element, template.content, syncInputs)
  for (const formula of element.querySelectorAll("[data-tex]:empty")) typeset(formula)
}

function morphChildren(old, wanted, syncInputs) {
  const have = [...old.childNodes], want = [...wanted.childNodes]
  want.forEach((node, i) => {
    if (i >= have.length) old.append(node)
    else if (identity(have[i]) != identity(node)) have[i].replaceWith(node)
    else if (node instanceof Element) morphElement(have[i], node, syncInputs)
    else if (have[i].nodeValue != node.nodeValue) have[i].nodeValue = node.nodeValue
  })
  for (const node of have.slice(want.length)) node.remove()
}

function identity(node) {
  const {key, chart, tex, mechanism, own} = node.dataset ?? {}
  return [node.nodeName, node.type, key, chart, tex, mechanism, own == null ? "" : node.className].join("|")
}

/** An element with data-own is filled by a script of the page, and is left alone. */
function morphElement(old, wanted, syncInputs) {
  const isInput = old.matches("input, select")
  if (old.matches("[data-chart], [data-tex], [data-mechanism], [data-own]") || (isInput && !syncInputs)) return
  const hasNewValue = old.getAttribute("value") != wanted.getAttribute("value")
  const chosen = wanted.value, checked = wanted.checked
  for (const {name} of [...old.attributes]) {
    const isVisitors = name == "open" || name == "data-enlarged"
    if (!wanted.hasAttribute(name) && !isVisitors) old.removeAttribute(name)
  }
  for (const {name, value} of wanted.attributes) {
    if (old.getAttribute(name) != value) old.setAttribute(name, value)
  }
  morphChildren(old, wanted, syncInputs)
  if (old.type == "checkbox") old.checked = checked
  else if (isInput && old.type != "file") {
    // Text being typed stays, and so does a thumb between two steps that mean the same value.
    if (hasNewValue || old.matches("select") || !old.matches(":focus")) old.value = chosen
  }
}

function typeset(element) {
  const {tex, display} = element.dataset
  if (!window.katex) element.textContent = tex
  // MathML needs no fonts from a network.
  else katex.render(tex, element, {output: "mathml", displayMode: display != null, throwOnError: false})
}
