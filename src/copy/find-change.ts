import type { StoreError } from '../errors.js'
import { bucketOf, Checksum } from './checksum.js'
import type { CopySource } from './endpoint.js'
import { parseLine } from './lines.js'
import type { TablePlan, TableSide } from './plan.js'
import { rowError, rowValuesOf } from './row-error.js'
import { keyOf } from './structure.js'

/**
 * A changed row makes two buckets differ, and only one of them holds the original row. Searching this many all but
 * guarantees finding one.
 */
const BUCKETS_SEARCHED = 32

/**
 * Finds a value that the target accepted but changed, as PostgreSQL does when it rounds or pads, and returns an
 * error that names it.
 */
export async function findChange(
  source: CopySource,
  target: CopySource,
  { from, to }: TablePlan,
  buckets: readonly number[],
): Promise<StoreError | undefined> {
  const searched = new Set(buckets.slice(0, BUCKETS_SEARCHED))
  const arrived = new Map<number, number>()
  await eachRow(target, to, (hash) => {
    if (searched.has(bucketOf(hash))) arrived.set(hash, (arrived.get(hash) ?? 0) + 1)
  })

  let lost: { fields: Int32Array; line: string } | undefined
  await eachRow(source, from, (hash, fields, line) => {
    if (lost || !searched.has(bucketOf(hash))) return
    const count = arrived.get(hash) ?? 0
    if (count > 0) arrived.set(hash, count - 1)
    else lost = { fields: fields.slice(), line: line() }
  })
  if (!lost) return undefined

  // The changed row is taken to be the target's most similar one. Key columns weigh most.
  const original = lost.fields
  const key = keyOf(to.table)
  const weights = to.transferColumns.map(({ column }) =>
    key.includes(column.name) ? to.transferColumns.length : 1,
  )
  let nearest = { similarity: -1, position: 0 }
  await eachRow(target, to, (_, fields) => {
    const similarity = weights.reduce(
      (sum, weight, at) => sum + (fields[at] === original[at] ? weight : 0),
      0,
    )
    const position = fields.findIndex((field, at) => field !== original[at])
    if (position >= 0 && similarity > nearest.similarity) nearest = { similarity, position }
  })
  const { name, declared } = to.transferColumns[nearest.position].column
  return rowError(to.table, rowValuesOf(to.transferColumns, parseLine(lost.line)), {
    kind: 'value',
    reason: `the target's type, ${declared}, would change its value`,
    columns: [name],
  })
}

async function eachRow(
  endpoint: CopySource,
  { table, transferColumns }: TableSide,
  visit: (hash: number, fields: Int32Array, line: () => string) => void,
): Promise<void> {
  const sum = new Checksum(transferColumns)
  for await (const batch of endpoint.read(table, transferColumns)) {
    sum.add(batch, (hash, fields, start, end) =>
      visit(hash, fields, () => batch.toString('utf8', start, end)),
    )
  }
}
