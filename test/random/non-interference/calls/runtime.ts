import { sql } from 'kysely'
import { ALL, StoreError, UniqueViolationError } from '../../../../src/index.js'

/** What a caller can learn from an error. Any but the store's own is a fault. */
export function describeError(error: unknown): object {
  if (!(error instanceof StoreError)) throw error
  return { error: error.name, message: error.message, ...error }
}

class Rollback extends Error {}

/** The names that the code of calls can use, beside `store`, `db` and `after`. */
export const runtime = {
  ALL,
  sql,

  async collected(stream: AsyncIterable<unknown>) {
    const rows = []
    for await (const row of stream) rows.push(row)
    return rows
  },

  async scrolled(scroll) {
    const first = await scroll({})
    const second = first.next && (await scroll({ after: first.next }))
    const back = second?.previous && (await scroll({ before: second.previous }))
    return { ...first, second, back }
  },

  async together(store, calls, { commit }) {
    const results = []
    const attempt = (tx, call) =>
      tx.transaction(call).catch((error) => {
        // A clash must undo the whole step, which the other database then skips.
        if (error instanceof UniqueViolationError) throw error
        return describeError(error)
      })
    await store
      .transaction(async (tx) => {
        for (const call of calls) results.push(await attempt(tx, call))
        if (!commit) throw new Rollback()
      })
      .catch((error) => {
        if (!(error instanceof Rollback)) throw error
      })
    return results
  },
}
