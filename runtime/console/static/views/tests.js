// The motion test and the Target Achievement Control test: starting, taking and scores.
import { h, put, whenChanged } from "../dom.js";
import { act } from "../live.js";
import { choice, figures, meter } from "../parts.js";
import { count, percent, seconds, title } from "../words.js";
import { cueCard } from "./cue_card.js";

const TESTS = {
  motion: ["Motion test", "Each gesture is cued for five seconds. How quickly and surely is it recognised?"],
  tac: [
    "Target Achievement Control test",
    "The wearer steers a marker into a target, and keeps it there for a second.",
  ],
};

export function testCard(kind, result) {
  const [name, about] = TESTS[kind];
  const rounds = choice(
    [1, 2, 3].map((n) => [n, count(n, "round")]),
    1,
    { "aria-label": `${name}: rounds` },
  );
  const start = h(
    "button",
    { name: kind, onclick: () => act("assess", { kind, rounds: Number(rounds.value) }) },
    `Start the ${kind === "tac" ? "target" : "motion"} test`,
  );
  return h(
    "section.card",
    h(".tight", h("h2", name), h("p.soft.small", about)),
    result && scores(result),
    h(".row.actions", rounds, start),
  );
}

function scores({ kind, scores: found, simulated, is_whole }) {
  const total = kind === "motion" ? found.cues : found.trials;
  if (!total) return null;
  const pairs =
    kind === "motion"
      ? [
          ["Time to select", seconds(found.selection_s)],
          ["Time to complete", seconds(found.completion_s)],
          ["Decisions right", percent(found.real_time_accuracy)],
        ]
      : [
          ["Time to reach", seconds(found.completion_s)],
          ["Path efficiency", percent(found.path_efficiency)],
          ["Overshoots each", found.overshoots.toFixed(1)],
        ];
  const missed = new Set(
    found.attempts?.filter((each) => each.completion_s == null).map((each) => title(each.label)),
  );
  return [
    figures([[`Completed, of ${total}`, percent(found.completion_rate)], ...pairs]),
    missed.size && h("p", `Not completed: ${[...missed].join(", ")}.`),
    h(
      "p.soft.small",
      simulated && "Simulated. ",
      is_whole ? "Saved in the data folder." : "Ended early, and not saved.",
    ),
  ];
}

export function runningTest() {
  const card = cueCard();
  const progress = meter("Progress");
  const name = h("h2");
  const end = h("button", { onclick: () => act("finish") }, "End the test");
  let gauges = [];
  const build = whenChanged((kind, axes) => {
    put(name, TESTS[kind][0]);
    gauges = axes.map(gauge);
    put(
      card.plots,
      gauges.map((each) => each.element),
    );
  });
  return {
    element: h(
      "section.card",
      { hidden: true },
      name,
      card.element,
      progress.element,
      h(".row.actions.at-hand", end),
    ),
    end,
    show(test) {
      build(
        test.kind,
        test.gauges.map(({ name, downward, upward }) => ({ name, downward, upward })),
      );
      test.gauges.forEach((each, index) => gauges[index].show(each));
      card.show({ ...cueWords(test), leftS: test.left_s, share: test.progress });
      progress.show((test.number - 1) / test.count, `${test.number} of ${test.count}`);
    },
  };
}

function cueWords({ phase, cue, gauges }) {
  if (phase !== "cue") return { isNow: false, label: "rest", order: "Get ready", name: "Relax" };
  if (cue) return { isNow: true, label: cue, order: "Now hold", name: title(cue) };
  const isThere = gauges.every(isInside);
  return {
    isNow: true,
    order: "Now",
    name: isThere ? "Stay there" : "Reach the target",
    how: `${isThere ? "Keep the black marker in" : "Bring the black marker into"} the box.`,
  };
}

const isInside = ({ position, goal, tolerance }) => Math.abs(position - goal) <= tolerance;

function gauge({ name, downward, upward }) {
  const [goal, marker] = [h(".goal"), h(".marker")];
  const ends = upward ? [`← ${title(downward)}`, `${title(upward)} →`] : [`← Less ${name}`, `More ${name} →`];
  return {
    element: h(
      ".stack",
      h(
        ".row.apart",
        ends.map((text) => h("b", text)),
      ),
      h(".gauge", goal, marker),
    ),
    show(now) {
      Object.assign(goal.style, {
        left: `${100 * (now.goal - now.tolerance)}%`,
        width: `${200 * now.tolerance}%`,
      });
      goal.classList.toggle("inside", isInside(now));
      marker.style.left = `${100 * now.position}%`;
    },
  };
}
