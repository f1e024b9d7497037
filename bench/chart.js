const COLOURS = {
  'kysely-store': '#0b7a55',
  Kysely: '#7b9fd1',
  Drizzle: '#e2b455',
  'Drizzle, prepared': '#b9822a',
  MikroORM: '#b39ac4',
}
const [LABEL, PANEL, BAR, LONGEST] = [150, 330, 11, 6]

/** An SVG of each contender's time as a multiple of the driver's, with a panel for each engine. */
export function chart(results) {
  const names = Object.keys(COLOURS)
  const titles = [...new Set(Object.values(results).reverse().flatMap(Object.keys))]
  const row = names.length * BAR + 14
  const [top, unit] = [64, (PANEL - 60) / LONGEST]
  const [width, height] = [LABEL + PANEL * Object.keys(results).length, top + titles.length * row + 28]
  const text = (x, y, words, more = '') => `<text x="${x.toFixed(1)}" y="${y}"${more}>${words}</text>`
  const box = (x, y, wide, high, fill) =>
    `<rect x="${x}" y="${y}" width="${wide.toFixed(1)}" height="${high}" fill="${fill}"/>`

  const parts = [box(0, 0, width, height, '#fff')]
  names.forEach((name, i) =>
    parts.push(box(LABEL + i * 128, 12, 11, 11, COLOURS[name]), text(LABEL + i * 128 + 16, 22, name)),
  )
  titles.forEach((title, i) => parts.push(text(LABEL - 10, top + i * row + 32, title, ' text-anchor="end"')))
  Object.entries(results).forEach(([engine, jobs], panel) => {
    const left = LABEL + panel * PANEL
    parts.push(text(left, top - 12, engine, ' font-weight="bold"'))
    titles.forEach((title, i) =>
      names.forEach((name, place) => {
        const ratio = jobs[title]?.[name]?.ratio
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
  })
  parts.push(
    text(
      LABEL,
      height - 10,
      'Time as a multiple of the bare driver’s, which is the black line. Shorter is better.',
    ),
  )
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="sans-serif" font-size="12" fill="#222">\n${parts.join('\n')}\n</svg>\n`
}
