import { pointsAt, type Row } from '../rows.js'
import { evaluate, everyRow, toKysely } from '../queries.js'
import type { Scene } from '../scene.js'

/** Random `select` and `include` options, and what they make of a row. */
export interface Shape {
  readonly options: object
  apply(row: Row): Row
}

export function randomShape(scene: Scene, table = scene.table, depth = 0): Shape {
  const { dice, model, game } = scene
  const fields = [...table.columns.map(({ field }) => field), ...(table.label ? ['label'] : [])]
  const select = dice.chance(20) ? dice.several(1, 3, () => dice.pick(fields)) : undefined
  const relations = Object.entries(game.generated.tables[table.id].relations ?? {}).filter(
    ([, { table: id }]) => scene.tables.some((it) => it.id === id),
  )
  const included = dice.some(relations, depth < 2 ? 35 : 0).map(([name, { table: id, many }]) => {
    const other = model.tables.find((it) => it.id === id)!
    const query = scene.query({}, many ? 60 : 20, other)
    const shape = randomShape(scene, other, depth + 1)
    const related = (row: Row) => {
      const linked = scene
        .around(other)
        .filter((it) => (many ? pointsAt(other, it, row) : pointsAt(table, row, it)))
      const rows = evaluate(query ?? everyRow(other), linked, scene.around).map(shape.apply)
      return many ? rows : (rows[0] ?? null)
    }
    return { name, related, options: { ...shape.options, ...(query && { query: toKysely(query) }) } }
  })
  const include = Object.fromEntries(included.map(({ name, options }) => [name, options]))
  return {
    options: { ...(select && { select }), ...(included.length > 0 && { include }) },
    apply: (row) => ({
      ...(select ? Object.fromEntries(select.map((field) => [field, row[field]])) : row),
      ...Object.fromEntries(included.map(({ name, related }) => [name, related(row)])),
    }),
  }
}
