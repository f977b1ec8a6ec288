// A click on a header sorts by its column: names as text, figures by their first number, n/a last.
for (const header of document.querySelectorAll(".sortable th")) {
  header.addEventListener("click", () => {
    const sign = header.ariaSort === "descending" ? 1 : -1;
    for (const other of header.parentNode.cells) other.ariaSort = null;
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    const body = header.closest("table").tBodies[0];
    const text = (row) => row.cells[header.cellIndex].textContent;
    const order = (one, other) => {
      if (header.classList.contains("label")) return sign * text(one).localeCompare(text(other));
      const [first, second] = [parseFloat(text(one)), parseFloat(text(other))];
      return isNaN(first) - isNaN(second) || sign * (first - second) || 0;
    };
    body.append(...[...body.rows].sort(order));
  });
}
