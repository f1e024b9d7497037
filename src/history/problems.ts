import { isSameTable, sqlOf, type TableName } from '../schema/history-format.js'
import { staleHistories } from './enable.js'
import { isRenamed, openHistories } from './renames.js'
import type { HistorySession } from './session.js'

export interface HistoryProblem {
  readonly table: TableName
  readonly severity: 'error' | 'note'
  /** Continues a sentence that begins with the table's name. */
  readonly text: string
}

/** What `check` reports about history. */
export async function historyProblems(session: HistorySession): Promise<HistoryProblem[]> {
  const { runSql, recorder } = session
  const problems: HistoryProblem[] = []
  const report = (table: TableName, text: string): number => problems.push({ table, severity: 'error', text })
  const histories = await openHistories(session)
  const stale = await staleHistories(session)
  for (const history of histories) {
    const { period, attachment } = history
    if (isRenamed(history)) {
      const name = sqlOf(attachment!.table)
      report(period, `was renamed to ${name}, and its history was not. Call enableHistory for ${name}.`)
    } else if (!attachment && !(await recorder.describe(runSql, period))) {
      report(period, 'is gone, but its history is still enabled. Call disableHistory for it.')
    } else if (stale.some((it) => isSameTable(it, period))) {
      report(period, 'has history triggers that are missing or out of date. Call enableHistory for it again.')
    } else if (await recorder.hasFaultyTriggers(runSql, period)) {
      const text = 'has history triggers of an earlier release, which record wrong entries. Run `migrate`.'
      problems.push({ table: period, severity: 'note', text })
    }
  }
  for (const { table, entries } of await recorder.attachments(runSql)) {
    if (histories.some(({ attachment }) => attachment && isSameTable(attachment.entries, entries))) continue
    report(
      table,
      'has history triggers, but no history is enabled for them. Drop them, or call enableHistory.',
    )
  }
  return problems
}
