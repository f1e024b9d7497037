import { type ChildProcess, fork } from 'node:child_process'
import { chmodSync, mkdtempSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect } from 'chai'
import { sql } from 'kysely'
import { withWorkshop } from '../../support/concurrency.js'
import { onBothEngines, sqlite } from '../../support/databases.js'

/** The process's next answer, or the signal or exit code that it ended with. */
function answerOf(child: ChildProcess): Promise<unknown> {
  return new Promise((resolve) => {
    const ended = (code, signal) => resolve(signal ?? `exit code ${code}`)
    child.once('exit', ended).once('message', ({ result }: { result: unknown }) => {
      child.off('exit', ended)
      resolve(result)
    })
  })
}

describe('several processes', () => {
  // They are slow to start, so four serve every test. The last two tests each use one up.
  let children: ChildProcess[] = []
  before(async () => {
    children = [0, 1, 2, 3].map(() =>
      fork(new URL('child.ts', import.meta.url), { execArgv: ['--import=tsx/esm'] }),
    )
    expect(await Promise.all(children.map(answerOf))).to.eql(Array(4).fill('ready'))
  })
  after(() => children.forEach((child) => child.kill('SIGKILL')))
  const run = (child: number, ...task: unknown[]) => (children[child].send(task), answerOf(children[child]))

  onBothEngines('four at once', (engine) => {
    const db = withWorkshop(engine)
    const options = () => ({ url: db.url, schema: db.schema, busyTimeout: 50_000 })

    it('lose no addition to one counter', async () => {
      const results = await Promise.all(children.map((_, child) => run(child, 'add', options(), 100)))
      expect(results).to.eql(Array(4).fill(undefined))
      expect((await db.store.read('counter', 1)).n).to.equal(400)
    })

    it('claim each row once', async () => {
      await db.store.create(
        'job',
        Array.from({ length: 300 }, (_, id) => ({ id })),
      )
      const claims = (await Promise.all(
        children.map((_, child) => run(child, 'claim', options(), child)),
      )) as number[][]
      const claimed = claims.flatMap((ids, worker) => ids.map((id) => ({ id, worker })))
      expect(claimed.sort((a, b) => a.id - b.id))
        .to.have.length(300)
        .and.eql(await db.store.read('job'))
    })
  })

  describe('one (sqlite)', () => {
    const db = withWorkshop(sqlite)

    it('leaves nothing when it is killed during a create of 100,000 rows', async () => {
      await db.store.create('item', { name: 'before' })
      expect(await run(0, 'die', { url: db.url, schema: db.schema })).to.equal('SIGKILL')
      expect(statSync(`${db.url}-wal`).size).to.be.above(1_000_000)
      await db.store.create('item', { name: 'after' })
      expect(await db.names()).to.eql(['before', 'after'])
      expect((await sql`pragma integrity_check`.execute(db.open().db)).rows).to.eql([
        { integrity_check: 'ok' },
      ])
    })

    it('reads a read-only file, and gets a ReadOnlyError for a write', async () => {
      // Root's own temporary folder may be closed to other users.
      const folder = mkdtempSync(join(process.getuid?.() === 0 ? '/tmp' : tmpdir(), 'kysely-store-'))
      try {
        const url = join(folder, 'read-only.db')
        await sql`vacuum into ${url}`.execute(db.store.db)
        chmodSync(folder, 0o755)
        chmodSync(url, 0o444)
        const results = await run(1, 'unprivileged', { url, schema: db.schema })
        expect(results).to.eql([2, 'ReadOnlyError', 'ReadOnlyError', 2])
      } finally {
        rmSync(folder, { recursive: true, force: true })
      }
    })
  })
})
