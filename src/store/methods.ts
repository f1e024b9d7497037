import { isTracing, traced } from '../engine/tracing.js'
import { StoreError } from '../errors.js'
import type { Table } from '../schema/model.js'
import { andThen, type Eventually } from '../util/eventually.js'
import type { Context } from './context.js'
import { atMoment, refuseInPast, seekAtMoment } from './history/as-of.js'
import { history } from './history/history.js'
import { revert } from './history/revert.js'
import { page } from './read/page.js'
import { count, exists, fetch, ids, read, readOrThrow } from './read/read.js'
import { scroll } from './read/scroll.js'
import { stream } from './read/stream.js'
import { contextForEntities } from './transient/route.js'
import { create } from './write/create.js'
import { destroy, purge, restore } from './write/destroy.js'
import { save } from './write/save.js'
import { update } from './write/update.js'

type Implementation = (context: Context, table: Table, given: readonly unknown[]) => Eventually<unknown>
/** `given` are the arguments after the table's name. */
export type Method = (context: Context, id: string, given: readonly unknown[]) => unknown

/** Wraps an implementation as a public method, which always returns a promise, and whose errors name the table. */
function method(name: string, verb: Implementation): Method {
  const call = (context: Context, id: string, given: readonly unknown[]): Promise<unknown> => {
    try {
      const routed = context.items ? contextForEntities(context, name, id, given) : context
      const result = verb(routed, routed.engine.model.table(id), given)
      return result instanceof Promise
        ? result.catch((error) => Promise.reject(withTableName(id, error)))
        : Promise.resolve(result)
    } catch (error) {
      return Promise.reject(withTableName(id, error))
    }
  }
  return (context, id, given) =>
    isTracing() ? traced(context.engine, name, id, () => call(context, id, given)) : call(context, id, given)
}

function withTableName(id: string, error: unknown): unknown {
  const unnamed = error instanceof StoreError && error.table === undefined && typeof id === 'string'
  return unnamed ? Object.assign(error, { table: id }) : error
}

/** On a store from `asOf`, a read sees that moment. */
const reading =
  (verb: Implementation): Implementation =>
  (context, table, given) =>
    context.moment === undefined
      ? verb(context, table, given)
      : andThen(
          verb === read ? seekAtMoment(context, table, given) : undefined,
          (found) => found ?? atMoment(context, table).then((past) => verb(past, table, given)),
        )

const writing =
  (verb: Implementation): Implementation =>
  (context, table, given) =>
    context.moment === undefined ? verb(context, table, given) : refuseInPast('A write')

async function* streamRows(
  context: Context,
  id: string,
  [options]: readonly unknown[],
): AsyncGenerator<unknown> {
  try {
    const table = context.engine.model.table(id)
    for await (const rows of stream(await atMoment(context, table), table, options)) yield* rows
  } catch (error) {
    throw withTableName(id, error)
  }
}

const READS = { read, readOrThrow, ids, fetch, count, exists, page, scroll, history }
const WRITES = { create, update, destroy, save, restore, purge, revert }

/** Every call that takes a table. Stores and repositories are both made from this list. */
export const METHODS: readonly (readonly [string, Method])[] = [
  ...Object.entries(READS).map(([name, verb]) => [name, method(name, reading(verb))] as const),
  ...Object.entries(WRITES).map(([name, verb]) => [name, method(name, writing(verb))] as const),
  ['stream', streamRows],
]
