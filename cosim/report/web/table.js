// Sorting by any column, and folding of long tables. Empty cells always sort last.
const MOST_PRINTED = 60;

function enhanceTable(block) {
  const body = block.querySelector("tbody");
  const headings = [...block.querySelectorAll("th")];
  const [total, few] = [body.rows.length, Number(block.dataset.shown)];
  const long = total > few + 3;
  let folded = long;
  const toggle = button(null, undefined, () => {
    folded = !folded;
    fold();
  });
  if (long) block.querySelector(".note").prepend(toggle);

  function fold() {
    [...body.rows].forEach((row, k) => (row.hidden = folded && k >= few));
    block.classList.toggle("short", (folded ? few : total) <= 20);
    toggle.textContent = folded ? `${few} of ${fixed(total, 0)} rows. ` : "";
    block.classList.toggle("whole", total <= MOST_PRINTED);
    html(toggle, "span", {}, folded ? "Show all" : "Show fewer");
  }

  const collator = new Intl.Collator("en", { numeric: true });
  headings.forEach((heading, column) => {
    heading.onclick = () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const entries = [...body.rows].map((row) => {
        const cell = row.cells[column];
        return { row, text: cell.textContent, key: Number(cell.dataset.key) };
      });
      const order = (a, b) => (Number.isNaN(a.key - b.key) ? collator.compare(a.text, b.text) : a.key - b.key);
      entries.sort((a, b) => !a.text - !b.text || sign * order(a, b));
      body.append(...entries.map(({ row }) => row));
      fold();
    };
  });
  fold();
}
