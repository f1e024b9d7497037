import type { StoreError } from '../errors.js'
import { bucketOf, Checksum } from './checksum.js'
import type { CopySource } from './endpoint.js'
import { parseLine } from './lines.js'
import type { End, Route } from './plan.js'
import { knownOf, refusal } from './refusal.js'
import { keyOf } from './structure.js'

/** A changed row shows in two buckets, of which only one has its original. With this many, one surely has. */
const BUCKETS_SEARCHED = 32

/** Names a value that the target took and changed, as PostgreSQL does when it rounds or pads. */
export async function findChange(
  source: CopySource,
  target: CopySource,
  { from, to }: Route,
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

  // What it became is the row most like it, above all in its key.
  const original = lost.fields
  const key = keyOf(to.table)
  const weights = to.lanes.map(({ column }) => (key.includes(column.name) ? to.lanes.length : 1))
  let nearest = { likeness: -1, lane: 0 }
  await eachRow(target, to, (_, fields) => {
    const likeness = weights.reduce((sum, weight, at) => sum + (fields[at] === original[at] ? weight : 0), 0)
    const lane = fields.findIndex((field, at) => field !== original[at])
    if (lane >= 0 && likeness > nearest.likeness) nearest = { likeness, lane }
  })
  const { name, declared } = to.lanes[nearest.lane].column
  return refusal(to.table, knownOf(to.lanes, parseLine(lost.line)), {
    problem: 'value',
    reason: `the target's type, ${declared}, would change its value`,
    columns: [name],
  })
}

async function eachRow(
  endpoint: CopySource,
  { table, lanes }: End,
  visit: (hash: number, fields: Int32Array, line: () => string) => void,
): Promise<void> {
  const sum = new Checksum(lanes)
  for await (const piece of endpoint.read(table, lanes)) {
    sum.add(piece, (hash, fields, start, end) =>
      visit(hash, fields, () => piece.toString('utf8', start, end)),
    )
  }
}
