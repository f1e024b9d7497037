import { query, reachOf, remainder } from '../queries.js'
import { literal, object, type Scene } from '../scene.js'
import { FORMER_ORG, KEYS, OWN_ORG, type Table, THEIR_ORG } from '../schema.js'
import { call, hasKey, list, type Maker, target } from './parts.js'

type Fields = Record<string, string | number>

function organisation({ dice, guard }: Scene): number {
  return dice.chance(90) ? OWN_ORG : dice.pick([FORMER_ORG, guard.isTenant ? THEIR_ORG : FORMER_ORG])
}

/** Values for the fields outside the key. A `whole` entity has all that are required. */
function values(scene: Scene, table: Table, whole: boolean): Fields {
  const { dice } = scene
  const fields: Fields = { [dice.pick(['amount', 'label'])]: 'null' }
  if (dice.chance(80)) fields.label = scene.label()
  if (dice.chance(80)) fields.amount = dice.below(5)
  for (const field of table.required) if (whole || dice.chance(25)) fields[field] = scene.writtenNumber(field)
  for (const field of table.optional) {
    if (dice.chance(field === 'secretId' ? 5 : 30))
      fields[field] = dice.chance(20) ? 'null' : scene.writtenNumber(field)
  }
  if (table.numbers.includes('orgId') && ((whole && !scene.guard.isTenant) || dice.chance(15)))
    fields.orgId = organisation(scene)
  if (table.unique && dice.chance(15)) fields.slug = slug(scene)
  if (table.id === 'doc' && !whole && dice.chance(10)) fields.version = dice.below(3)
  return fields
}

const slug = (scene: Scene) => `'s${scene.number('slug')}'`

/** `percentNew` is how often the key is drawn from those that no row had at first. */
function keyFields(scene: Scene, table: Table, percentNew: number): Fields {
  const fields = Object.fromEntries(table.key.map((field) => [field, scene.writtenNumber(field)]))
  if (scene.dice.chance(percentNew)) {
    if ('id' in fields) fields.id = scene.dice.pick(KEYS.free)
    if ('pageNo' in fields) fields.pageNo = 2 + scene.dice.below(4)
  }
  return fields
}

const oneOrMany = ({ dice }: Scene, entity: () => Fields) =>
  dice.chance(60) ? object(entity()) : list(dice.several(1, 3, () => object(entity())))

const maybeQuery = (scene: Scene, table: Table, percent: number) =>
  scene.dice.chance(percent) && scene.using('query in a write', query(scene, table))

/** `ALL` mostly has a query, or the tables would soon be empty. */
const removal =
  (method: string, fits: (table: Table) => unknown): Maker =>
  (scene) => {
    const table = scene.writable(fits)
    const rows = target(scene, table, 15)
    return call(scene, method, table, [rows, maybeQuery(scene, table, rows === 'ALL' ? 80 : 25)])
  }

export const writes: Record<string, Maker> = {
  create(scene) {
    const table = scene.writable()
    const entities = oneOrMany(scene, () => ({
      ...keyFields(scene, table, 65),
      ...values(scene, table, true),
    }))
    return call(scene, 'create', table, [entities, maybeQuery(scene, table, 20)])
  },
  'update entities'(scene) {
    const table = scene.writable(hasKey)
    const key = () => Object.fromEntries(table.key.map((field) => [field, scene.number(field)]))
    const entities = oneOrMany(scene, () => ({ ...key(), ...values(scene, table, false) }))
    return call(scene, 'update', table, [entities, maybeQuery(scene, table, 25)])
  },
  'update a target'(scene) {
    const { dice } = scene
    const table = scene.writable(hasKey)
    const { version, ...changes } = values(scene, table, false)
    if (dice.chance(50))
      changes.amount = scene.using('subquery in changes', `(eb) => ${remainder(scene, reachOf(table))}`)
    for (const field of table.numbers) {
      if (typeof changes[field] === 'number' && dice.chance(50))
        changes[field] = scene.using('expression for a foreign key', `(eb) => eb.lit(${changes[field]})`)
    }
    return call(scene, 'update', table, [
      target(scene, table, 35),
      object(changes),
      maybeQuery(scene, table, 35),
    ])
  },
  save(scene) {
    const table = scene.writable(hasKey)
    const entities = oneOrMany(scene, () => ({
      ...keyFields(scene, table, 15),
      ...values(scene, table, true),
    }))
    return call(scene, 'save', table, [entities])
  },
  'save by a unique key'(scene) {
    const table = scene.writable((it) => it.unique)
    const entities = oneOrMany(scene, () => {
      const { id } = keyFields(scene, table, 15)
      return { id, ...values(scene, table, true), slug: scene.dice.chance(75) ? `'s${id}'` : slug(scene) }
    })
    return call(scene, 'save', table, [entities, object({ on: literal(table.unique) })])
  },
  destroy: removal('destroy', hasKey),
  purge: removal('purge', (table) => table.soft),
  restore(scene) {
    const table = scene.writable((it) => it.soft)
    return call(scene, 'restore', table, [target(scene, table, 60), maybeQuery(scene, table, 25)])
  },
  revert(scene) {
    const table = scene.writable(hasKey)
    // Another tenant has taken the key of one of the first tags. `revert` leaves that row out, with no error to show the clash.
    const revision = scene.revision(table.id === 'tag' ? 1 : 0)
    return call(scene, 'revert', table, [target(scene, table, 50), revision])
  },
}
