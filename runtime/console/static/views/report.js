// How good a model is, in figures and in words.
import { h } from "../dom.js";
import { figures, note } from "../parts.js";
import { amount, percent, title } from "../words.js";

const CONFUSED = 0.05;
const SCROLLS = { tabindex: 0, role: "group", "aria-label": "Confusion matrix" };
const GRADES = {
  good: ["good", "A good result."],
  fair: ["warn", "A fair result. It could be better."],
  poor: ["warn", "A poor result. Record again before this moves a limb."],
};

export function reportCard(report, actions) {
  const { scores, calibration } = report;
  const grade = calibration ? report.model && ["good", "Recalibrated."] : GRADES[report.grade];
  const method = calibration
    ? "Tested on held-back parts of this recording, which flatters it."
    : "Tested on rounds that were kept out of training.";
  const words = h(
    ".stack",
    grade &&
      note(
        ...grade,
        report.grade === "good" &&
          scores.labels &&
          !report.findings.length &&
          "No two gestures are confused.",
      ),
    advice(report.findings),
    figures(calibration ? changes(calibration) : results(scores ?? {})),
    (scores || calibration) && h("p.soft.small", method),
    actions,
  );
  return h(
    "section.card",
    h(
      ".row",
      h("h2", { tabindex: -1 }, `Result${report.model ? `: ${report.model}` : ""}`),
      report.simulated && h("span.tag", "Simulated"),
    ),
    scores?.confusion ? h(".columns", words, h(".scrolls", SCROLLS, matrix(scores))) : words,
  );
}

/** Problems with one remedy share a note. */
function advice(findings) {
  return [...new Set(findings.map((each) => each.remedy))].map((remedy) => {
    const problems = findings.filter((each) => each.remedy === remedy).map((each) => each.problem);
    return note("warn", problems.join("\n"), remedy);
  });
}

function results({ accuracy, recall = {}, targets = {} }) {
  const [hardest] = Object.entries(recall).sort((a, b) => a[1] - b[1]);
  return [
    ...(accuracy == null ? [] : [["Decisions right", percent(accuracy)]]),
    ...(hardest ? [[`Weakest gesture: ${title(hardest[0])}`, percent(hardest[1])]] : []),
    ...Object.entries(targets).map(([name, { rmse, unit }]) => [
      `${title(name)}: typical error`,
      amount(rmse, unit, 5 * rmse),
    ]),
  ];
}

function changes({ accuracy, nrmse }) {
  const both = (what, pair) => [
    [`${what}, before`, percent(pair.old)],
    [`${what}, after`, percent(pair.new)],
  ];
  return [
    ...(accuracy ? both("Right", accuracy) : []),
    ...Object.entries(nrmse ?? {}).flatMap(([name, pair]) => both(`${title(name)} error`, pair)),
  ];
}

function matrix({ labels, confusion }) {
  const row = (counts, cued) => {
    const total = counts.reduce((sum, each) => sum + each, 0);
    const cell = (each, taken) => {
      const share = total ? each / total : 0;
      const kind =
        cued === taken ? (share < 0.9 ? ".right.weak" : ".right") : share >= CONFUSED ? ".wrong" : "";
      return h(`td${kind}`, share >= 0.005 || cued === taken ? `${Math.round(100 * share)}` : "·");
    };
    return h("tr", h("th", { scope: "row" }, title(labels[cued])), counts.slice(0, labels.length).map(cell));
  };
  return h(
    "table.matrix",
    h(
      "caption",
      "Each row is a gesture that was asked for. Its columns show what it was taken for, in per cent.",
    ),
    h(
      "thead",
      h(
        "tr",
        h("td"),
        labels.map((label) => h("th", { scope: "col" }, h("span", title(label)))),
      ),
    ),
    h("tbody", confusion.slice(0, labels.length).map(row)),
  );
}
