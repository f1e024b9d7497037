const COLOURS = {
  'kysely-store': '#0b7a55',
  Kysely: '#7b9fd1',
  Drizzle: '#e2b455',
  'Drizzle, prepared': '#b9822a',
  MikroORM: '#b39ac4',
}
const HEADINGS = { application: 'An application', peers: 'Bare tables' }
const [LABEL, PANEL, BAR, LONGEST] = [170, 330, 11, 6]

/**
 * An SVG of each contender's time as a multiple of the driver's, with a section for each part and a panel for each
 * engine. Each of `reports` is `{ part, engine, results }`.
 */
export function chart(reports) {
  const engines = [...new Set(reports.map((it) => it.engine))]
  const unit = (PANEL - 60) / LONGEST
  const text = (x, y, words, more = '') => `<text x="${x.toFixed(1)}" y="${y}"${more}>${words}</text>`
  const box = (x, y, wide, high, fill) =>
    `<rect x="${x}" y="${y}" width="${wide.toFixed(1)}" height="${high}" fill="${fill}"/>`

  const parts = Object.entries(COLOURS).flatMap(([name, colour], i) => [
    box(LABEL + i * 128, 12, 11, 11, colour),
    text(LABEL + i * 128 + 16, 22, name),
  ])
  let bottom = 28
  for (const [part, heading] of Object.entries(HEADINGS)) {
    const panels = reports.filter((it) => it.part === part)
    if (panels.length === 0) continue
    // The last engine is PostgreSQL, which has every job.
    const titles = [...new Set(panels.toReversed().flatMap((it) => Object.keys(it.results)))]
    const names = Object.keys(COLOURS).filter((name) =>
      panels.some((it) => Object.values(it.results).some((job) => job[name])),
    )
    const [top, row] = [bottom + 36, names.length * BAR + 14]
    parts.push(text(LABEL - 10, top - 12, heading, ' text-anchor="end" font-weight="bold"'))
    titles.forEach((title, i) =>
      parts.push(text(LABEL - 10, top + (i + 0.5) * row - 3, title, ' text-anchor="end"')),
    )
    for (const { engine, results } of panels) {
      const left = LABEL + engines.indexOf(engine) * PANEL
      parts.push(text(left, top - 12, engine, ' font-weight="bold"'))
      titles.forEach((title, i) =>
        names.forEach((name, place) => {
          const ratio = results[title]?.[name]?.ratio
          if (ratio === undefined) return
          const [y, length] = [top + i * row + place * BAR, Math.min(ratio, LONGEST) * unit]
          const label = ratio > LONGEST ? `› ${ratio.toFixed(1)}` : ratio.toFixed(2)
          parts.push(
            box(left, y, length, BAR - 1, COLOURS[name]),
            text(left + Math.max(length, unit) + 4, y + 9, label, ' font-size="9"'),
          )
        }),
      )
      parts.push(box(left + unit, top - 4, 1, titles.length * row - 6, '#333'))
    }
    bottom = top + titles.length * row
  }
  const [width, height] = [LABEL + PANEL * 2, bottom + 28]
  parts.unshift(box(0, 0, width, height, '#fff'))
  parts.push(
    text(
      LABEL,
      height - 10,
      'Time as a multiple of the bare driver’s, which is the black line. Shorter is better.',
    ),
  )
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="sans-serif" font-size="12" fill="#222">\n${parts.join('\n')}\n</svg>\n`
}
