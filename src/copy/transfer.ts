import { setImmediate } from 'node:timers/promises'
import { DatabaseError } from '../errors.js'
import { quote } from '../schema/model.js'
import { Checksum } from './checksum.js'
import type { CopySource, CopyTarget } from './endpoint.js'
import { findChange } from './find-change.js'
import { lineAt } from './lines.js'
import type { TablePlan } from './plan.js'
import { RejectedLine, rowError, rowValuesOf } from './row-error.js'

export type OnTableProgress = (phase: 'copying' | 'verifying', rows: number) => unknown

/** Copies one table, then reads it back from the target to see that it holds the same rows. */
export async function transfer(
  source: CopySource,
  target: CopyTarget,
  plan: TablePlan,
  total: number,
  onProgress: OnTableProgress,
): Promise<void> {
  const { from, to } = plan
  const [sent, stored] = [new Checksum(from.transferColumns), new Checksum(to.transferColumns)]
  const add = async (sum: Checksum, batch: Buffer): Promise<void> => {
    sum.add(batch)
    await onProgress(sum === sent ? 'copying' : 'verifying', sum.rows)
    // SQLite is synchronous. Yield to the event loop, so that signals, timers and sockets are served.
    await setImmediate()
  }
  async function* batches(): AsyncIterable<Buffer> {
    for await (const batch of source.read(from.table, from.transferColumns)) {
      yield batch
      await add(sent, batch)
    }
  }

  await onProgress('copying', 0)
  try {
    await target.write(to.table, to.transferColumns, batches())
  } catch (error) {
    if (!(error instanceof RejectedLine)) throw error
    const row = await lineAt(source.read(from.table, from.transferColumns), error.line)
    throw rowError(to.table, rowValuesOf(to.transferColumns, row), error.problem)
  }
  for await (const batch of target.read(to.table, to.transferColumns)) await add(stored, batch)

  const buckets = sent.differences(stored)
  if (sent.rows === total && stored.rows === total && buckets.length === 0) return
  const change = stored.rows === total ? await findChange(source, target, plan, buckets) : undefined
  throw (
    change ??
    new DatabaseError(
      `Cannot copy ${quote(from.table.name)}: the source has ${total} rows, and the target would hold ` +
        `${stored.rows === total ? 'other ones' : stored.rows}. Look for a rule or policy on the table. Nothing was copied.`,
      { table: from.table.name },
    )
  )
}
