#include "report/html/sections.h"

namespace fedric::html {

// The shades of a surface are samples of the viridis colour map (van der Walt and Smith, CC0).
const std::string_view style_sheet = R"css(
:root {
  color-scheme: light dark;
  --paper: #fff; --panel: #f4f6f8; --ink: #1b2129; --muted: #5a6572; --line: #dfe4e9; --faint: #b4bdc7;
  --caution: #fff4dc; --c0: #1f66b8; --c1: #cf6a0c; --c2: #12876a; --c3: #b8408c; --c4: #7a5cd0; --c5: #86761a;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --paper: #14181d; --panel: #1e242b; --ink: #e4e8ed; --muted: #9ba6b2; --line: #2e363f; --faint: #56616d;
    --caution: #362b12; --c0: #6cb0f7; --c1: #f5a452; --c2: #4ccba5; --c3: #ee8ac5; --c4: #b29df5; --c5: #d3c45c;
  }
}
* { box-sizing: border-box }
body {
  max-width: 68rem; margin: 0 auto; padding: 2rem 1.5rem; background: var(--paper); color: var(--ink);
  font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere;
}
h1 { margin: 0; font-size: 1.7rem; line-height: 1.2 }
h2 { margin: 2.5rem 0 .4rem; font-size: 1.25rem }
h3, summary { margin: 1.2rem 0 .4rem; font-size: 1rem; font-weight: 600 }
summary { cursor: pointer }
small { color: var(--muted); font-size: .8rem; font-weight: 400 }
code, .formula { font-family: ui-monospace, monospace }
code { display: inline-block }
pre { overflow: auto; font-size: .8rem }
.within { padding-left: 1.2rem }
.formula { max-height: 6em; margin: .6rem 0 0; overflow: auto }
.note, footer { max-width: 50rem; margin: .4rem 0 .8rem; color: var(--muted); font-size: .875rem }
.note:empty { display: none }
footer { margin-top: 2.5rem }
.warning { margin: .5rem 0; padding: .5rem .8rem; border-radius: 6px; background: var(--caution) }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(6.4rem, 1fr)); gap: .5rem; margin: 1rem 0 }
dl div { padding: .5rem .7rem; border-radius: 6px; background: var(--panel) }
dt { color: var(--muted); font-size: .8rem }
dd { margin: 0; font-size: 1.25rem; font-weight: 600 }
nav { display: flex; flex-wrap: wrap; gap: .2rem 1.2rem; margin-top: 1rem }
a { color: var(--c0) }

.scroll { max-height: min(36rem, 80vh); overflow: auto; border: 1px solid var(--line); border-radius: 6px }
table { width: 100%; border-spacing: 0; font-size: .875rem; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .7rem; text-align: left; unicode-bidi: isolate }
th { position: sticky; top: 0; z-index: 1; background: var(--panel); font-weight: 600; overflow-wrap: normal }
td { border-top: 1px solid var(--line); overflow-wrap: break-word }
td.long { overflow-wrap: anywhere }
td:first-child { min-width: 5.2rem }
@media (min-width: 60rem) { td:first-child { min-width: 10rem } }
.number { text-align: right }
td.number, .ends span, .time { white-space: nowrap }
.time { width: 12rem }
.strip { position: relative; width: 32%; min-width: 5.5rem; text-align: center }
th.strip { position: sticky }
.strip svg { display: block; width: 100%; overflow: visible }
th.strip svg { height: 1px; margin-bottom: 18px; font-weight: 400 }
td.strip svg { position: absolute; top: 0; left: .7rem; width: calc(100% - 1.4rem); height: 100% }

.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(19rem, 100%), 1fr)); gap: 1.5rem }
.large { grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)) }
figure { min-width: 0; margin: 0; break-inside: avoid }
figcaption { font-weight: 600 }
.axis { color: var(--muted); font-size: .8rem }
.across { text-align: center }
.plot { padding: 8px 10px 22px 0; font-size: 12px }
.plot > svg { display: block; width: 100%; height: 14rem; overflow: visible }
.large .plot > svg { height: min(21rem, 62vw) }
.single figure { max-width: 46rem; margin-bottom: 1rem }
.tabulated { padding-right: 10px; font-size: 12px }
.tabulated svg { display: block; width: 100%; height: 1px; margin: -4px 0 18px; overflow: visible }
.tabulated text { fill: var(--ink) }
.square figure { max-width: 36rem }
.square .plot > svg { height: min(28rem, 75vw) }
.legend { display: flex; flex-wrap: wrap; gap: 0 1rem; margin: .4rem 0 0; padding: 0; list-style: none; font-size: .8rem }
.legend i { display: inline-block; width: 1rem; margin-right: .35rem; border-top: 2px solid; vertical-align: middle }
.legend i.own, .legend i.dashed { border-top-style: dashed }
.legend i.dot { width: 8px; border: 4px solid; border-radius: 50% }
.key { width: 100%; padding: 0 10px 20px }
.key svg { display: block; width: 100%; height: 10px; overflow: visible }
.key, .cells { shape-rendering: crispEdges }

text { fill: var(--muted); font-size: 12px }
line, polyline, circle { stroke: currentColor; stroke-width: 2; vector-effect: non-scaling-stroke }
polyline { fill: none; stroke-linejoin: round }
polyline.dashed { stroke-dasharray: 6 4 }
polygon { fill: currentColor; opacity: .18 }
circle { fill: currentColor; stroke-width: 1.5 }
.grid { color: var(--line); stroke-width: 1 }
.zero, .faint, .other { color: var(--faint); stroke-width: 1 }
.own { color: var(--ink) }
line.own { stroke-width: 1.5; stroke-dasharray: 4 3 }
.series0, .solid, .hollow, .interval, .bar { color: var(--c0) }
.hollow { fill: var(--paper) }
.bar { stroke-width: 10 }
.series1 { color: var(--c1) } .series2 { color: var(--c2) } .series3 { color: var(--c3) }
.series4 { color: var(--c4) } .series5 { color: var(--c5) }
.shade0 { fill: #440154 } .shade1 { fill: #482173 } .shade2 { fill: #433e85 } .shade3 { fill: #38588c }
.shade4 { fill: #2d708e } .shade5 { fill: #25858e } .shade6 { fill: #1e9b8a } .shade7 { fill: #2ab07f }
.shade8 { fill: #52c569 } .shade9 { fill: #86d549 } .shade10 { fill: #c2df23 } .shade11 { fill: #fde725 }

@media screen and (max-width: 46rem) {
  body { padding: 1.2rem .8rem }
  dd { font-size: 1.05rem }
  table { font-size: .78rem }
  th, td { padding: .3rem .45rem }
  /* A name takes a line of its own, which leaves room for the numbers and the drawing. */
  table:has(.strip), table:has(.strip) :is(thead, tbody) { display: block }
  thead:has(.strip) { position: sticky; top: 0; z-index: 1 }
  tr:has(.strip) { display: flex; flex-wrap: wrap }
  tr:has(.strip) > :first-child { width: 100%; padding-bottom: 0; font-weight: 600 }
  tr:has(.strip) > .number { flex: 1 1 0; min-width: 0; padding: 0 .3rem .3rem 0; border: 0; white-space: normal }
  .strip { width: 40%; border: 0 }
  th.strip { padding: 0 .7rem }
  .extra { display: none }
  .time { width: 6.2rem; white-space: normal }
}
@media print {
  nav { display: none }
  .scroll, .formula { max-height: none }
}
)css";

}  // namespace fedric::html
