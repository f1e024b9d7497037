import { setImmediate } from 'node:timers/promises'
import { DatabaseError } from '../errors.js'
import { quote } from '../schema/model.js'
import { Checksum } from './checksum.js'
import type { CopySource, CopyTarget } from './endpoint.js'
import { findChange } from './find-change.js'
import { lineAt } from './lines.js'
import type { Route } from './plan.js'
import { knownOf, refusal, RefusedLine } from './refusal.js'

export type Tell = (phase: 'copying' | 'verifying', rows: number) => unknown

/** Copies one table, then reads it back from the target to see that it holds the same rows. */
export async function transfer(
  source: CopySource,
  target: CopyTarget,
  route: Route,
  total: number,
  tell: Tell,
): Promise<void> {
  const { from, to } = route
  const [sent, kept] = [new Checksum(from.lanes), new Checksum(to.lanes)]
  const add = async (sum: Checksum, piece: Buffer): Promise<void> => {
    sum.add(piece)
    await tell(sum === sent ? 'copying' : 'verifying', sum.rows)
    // SQLite never waits, so without this no signal, timer or answer of a server would be seen.
    await setImmediate()
  }
  async function* pieces(): AsyncIterable<Buffer> {
    for await (const piece of source.read(from.table, from.lanes)) {
      yield piece
      await add(sent, piece)
    }
  }

  await tell('copying', 0)
  try {
    await target.write(to.table, to.lanes, pieces())
  } catch (error) {
    if (!(error instanceof RefusedLine)) throw error
    const row = await lineAt(source.read(from.table, from.lanes), error.line)
    throw refusal(to.table, knownOf(to.lanes, row), error.grounds)
  }
  for await (const piece of target.read(to.table, to.lanes)) await add(kept, piece)

  const buckets = sent.differences(kept)
  if (sent.rows === total && kept.rows === total && buckets.length === 0) return
  const change = kept.rows === total ? await findChange(source, target, route, buckets) : undefined
  throw (
    change ??
    new DatabaseError(
      `Cannot copy ${quote(from.table.name)}: the source has ${total} rows, and the target would hold ` +
        `${kept.rows === total ? 'other ones' : kept.rows}. Look for a rule or policy on the table. Nothing was copied.`,
      { table: from.table.name },
    )
  )
}
