import { object, type Scene } from '../scene.js'
import type { Table } from '../schema.js'
import { call, hasKey, key, keys, type Maker, maybeQuery, shape, target } from './parts.js'

const reading = (scene: Scene, method: string, table: Table, ...given) =>
  call(scene, method, table, given, { past: 20 })

const options = (scene: Scene, table: Table, more = {}, queryOptions = {}) =>
  object({ query: maybeQuery(scene, table, 70, queryOptions), ...shape(scene, table), ...more })

export const reads: Record<string, Maker> = {
  read(scene) {
    const table = scene.readable()
    return reading(scene, 'read', table, target(scene, table, 60), options(scene, table))
  },
  readOrThrow(scene) {
    const table = scene.readable(hasKey)
    return reading(
      scene,
      'readOrThrow',
      table,
      target(scene, table, 0),
      scene.dice.chance(50) && options(scene, table),
    )
  },
  fetch(scene) {
    const table = scene.readable(hasKey)
    return reading(scene, 'fetch', table, keys(scene, table), object(shape(scene, table)))
  },
  ids(scene) {
    const table = scene.readable(hasKey)
    return reading(scene, 'ids', table, maybeQuery(scene, table, 90))
  },
  count(scene) {
    const table = scene.readable()
    return reading(scene, 'count', table, maybeQuery(scene, table, 90))
  },
  exists(scene) {
    const table = scene.readable()
    return reading(scene, 'exists', table, maybeQuery(scene, table, 50) || key(scene, table))
  },
  page(scene) {
    const table = scene.readable()
    const more = { page: scene.dice.pick([0, 0, 1, 9]), size: 1 + scene.dice.below(4) }
    return reading(scene, 'page', table, options(scene, table, more, { limit: false }))
  },
  /** Two windows forward, and one back. */
  scroll(scene) {
    const table = scene.readable(hasKey)
    const given = options(scene, table, { size: 1 + scene.dice.below(3) }, { limit: false, ownOrder: true })
    return `scrolled((cursor) => ${reading(scene, 'scroll', table, `{ ...${given}, ...cursor }`)})`
  },
  stream(scene) {
    const table = scene.readable(hasKey)
    return `collected(${reading(scene, 'stream', table, options(scene, table, { batchSize: 3 }))})`
  },
  lock(scene) {
    const table = scene.readable(hasKey)
    const given = [target(scene, table, 40), options(scene, table, { lock: `'update'` })]
    return `store.transaction(() => ${call(scene, 'read', table, given)})`
  },
  history(scene) {
    const table = scene.readable(hasKey)
    return reading(scene, 'history', table, key(scene, table))
  },
}
