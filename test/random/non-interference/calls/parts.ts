import { condition, query, reachOf } from '../queries.js'
import { literal, object, type Scene } from '../scene.js'
import { type Table, tables } from '../schema.js'

/** Draws the code of one call on `store`. */
export type Maker = (scene: Scene) => string

type Argument = string | false | undefined

export const hasKey = (table: Table) => table.key.length > 0

export function key(scene: Scene, table: Table): string {
  if (table.key.length === 1) return literal(scene.number(table.key[0]))
  return object(Object.fromEntries(table.key.map((field) => [field, scene.number(field)])))
}

export const list = (items: string[]) => `[${items.join(', ')}]`

export const keys = (scene: Scene, table: Table) => list(scene.dice.several(1, 4, () => key(scene, table)))

export function target(scene: Scene, table: Table, percentAll: number): string {
  if (!hasKey(table) || scene.dice.chance(percentAll)) return 'ALL'
  return scene.dice.pick([key, keys])(scene, table)
}

/** A table without a key always gets a query, for the sake of its order. */
export function maybeQuery(scene: Scene, table: Table, percent: number, options = {}): Argument {
  return (!hasKey(table) || scene.dice.chance(percent)) && query(scene, table, options)
}

/** The options `select` and `include`. */
export function shape(scene: Scene, table: Table, depth = 2): Record<string, Argument> {
  const { dice } = scene
  const relations = Object.entries(scene.schema.tables[table.id].relations ?? {})
  const included = depth > 0 && dice.chance(35) ? dice.some(relations, 35) : []
  const entries = included.map(([name, { table: id }]) => {
    const related = tables[id]
    return [name, object({ query: maybeQuery(scene, related, 35), ...shape(scene, related, depth - 1) })]
  })
  return {
    select: dice.chance(15) && literal(['label', 'amount']),
    include: entries.length > 0 && scene.using('include', object(Object.fromEntries(entries))),
  }
}

/** Calls a method of `store`, or of a store or repository that is derived from it. */
export function call(
  scene: Scene,
  method: string,
  table: Table,
  given: Argument[],
  { past = 0 } = {},
): string {
  const { dice } = scene
  let store = 'store'
  if (dice.chance(25))
    store += scene.using('deleted', `.with({ deleted: '${dice.pick(['include', 'only'])}' })`)
  if (dice.chance(10)) {
    const scoped = dice.chance(70) ? table : scene.readable()
    store += scene.using(
      'added scope',
      `.scope({ ${scoped.id}: (eb) => ${condition(scene, reachOf(scoped, 1))} })`,
    )
  }
  if (dice.chance(past)) store += scene.using('asOf', `.asOf(${scene.revision()})`)
  const parameters = given.filter(Boolean)
  return dice.chance(15)
    ? scene.using('repository', `${store}.repository('${table.id}').${method}(${parameters.join(', ')})`)
    : `${store}.${method}(${[`'${table.id}'`, ...parameters].join(', ')})`
}
