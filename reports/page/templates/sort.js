const words = new Intl.Collator("en", { numeric: true });
for (const heading of document.querySelectorAll("#trials th")) {
  heading.addEventListener("click", () => {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const isText = heading.classList.contains("text");
    const rows = [...body.rows].map((row) => ({ row, value: row.cells[heading.cellIndex].textContent }));
    // A missing number goes last either way.
    rows.sort((a, b) =>
      isText ? direction * words.compare(a.value, b.value) : isNaN(a.value) - isNaN(b.value) || direction * (a.value - b.value) || 0,
    );
    body.replaceChildren(...rows.map(({ row }) => row));
  });
}
