// Lets the page of a plan for growth mark the purchases of one period alone.
"use strict";

byId("period").addEventListener("change", ({ target }) => {
  const marks = [data.state.marks, ...data.marks_by_period][target.selectedIndex];
  explorer.take({ state: { ...data.state, marks } });
  explorer.show();
});
