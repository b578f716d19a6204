"use strict";

function announce(text) {
  document.getElementById("status").textContent = text;
}

// The clipboard API is missing or refuses on plain HTTP and in sandboxed
// frames. The text is then selected, so that at worst the user presses a key.
async function copy(code) {
  try {
    await navigator.clipboard.writeText(code.textContent);
    return true;
  } catch {
    getSelection().selectAllChildren(code);
    return document.execCommand("copy");
  }
}

for (const button of document.querySelectorAll("button.copy")) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    const copied = await copy(button.parentElement.querySelector("code"));
    button.textContent = copied ? "Copied" : "Selected";
    announce(copied ? "Copied to the clipboard" : "Selected; press your copy key");
    setTimeout(() => {
      button.textContent = "Copy";
      announce("");
    }, 2000);
  });
}

function sortBy(heading, rows) {
  const numeric = heading.classList.contains("num");
  const was = heading.getAttribute("aria-sort");
  const descending = was ? was === "ascending" : numeric && heading.cellIndex > 0;
  const keyOf = (row) => {
    const cell = row.cells[heading.cellIndex];
    if (!cell) return null;
    if (numeric) return cell.dataset.key ? Number(cell.dataset.key) : null;
    return cell.dataset.key ?? cell.textContent;
  };
  const sorted = rows.map((row) => [keyOf(row), row]).sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return (descending ? -1 : 1) * ((a > b) - (a < b));
  });
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  heading.closest("table").tBodies[0].append(...sorted.map(([, row]) => row));
}

for (const table of document.querySelectorAll(".table table")) {
  const rows = [...table.tBodies[0].rows];
  for (const heading of rows.length > 1 ? table.tHead.rows[0].cells : []) {
    const button = document.createElement("button");
    button.type = "button";
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sortBy(heading, rows));
    heading.append(button);
  }
}

// Paper cannot be unfolded.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details:not([open])");
  for (const details of folded) details.open = true;
  addEventListener("afterprint", () => folded.forEach((details) => (details.open = false)), { once: true });
});
