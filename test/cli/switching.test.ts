import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { expect } from 'chai'
import pg from 'pg'
import { createFolder, postgres, sqlite } from '../support/databases.js'
import { databaseWith } from '../support/generating.js'
import { command, env, PATIENCE, run, success } from './support.js'

describe('the commands for switching', function () {
  this.timeout(PATIENCE)

  it('copy a database, and check the file against the copy', async () => {
    const folder = createFolder()
    const from = await databaseWith(
      sqlite,
      'create table t (id int not null check (id > 0)); insert into t values (1), (2)',
    )
    const url = await postgres.createDatabase()
    await run(folder, 'generate', '--url', from, '--out', 'db.ts')
    expect(await run(folder, 'copy', '--from', from, '--to', url, '--create')).to.eql(
      success('note: Left out a check constraint of "t".\nCopied and verified 2 rows in 1 table.'),
    )
    const check = async (change: string) => {
      await postgres.run(url, change)
      const { status, stdout } = await run(folder, 'check', '--url', url, '--out', 'db.ts')
      return [
        status,
        ...stdout
          .trim()
          .split('\n')
          .map((line) => line.replace(/(?<=") .*/, '')),
      ]
    }
    expect(await check('alter table t add age int')).to.eql([
      0,
      'note: "t.age"',
      'db.ts works on this database.',
    ])
    expect(await check('alter table t drop id')).to.eql([
      1,
      'error: "t.id"',
      'note: "t.age"',
      'db.ts would not work on this database (1 error).',
    ])
  })

  it('show progress on a terminal', async () => {
    const from = await databaseWith(sqlite, 'create table t (id int); insert into t values (1), (2)')
    const terminal =
      'Object.assign(process.stderr, { isTTY: true, cursorTo() { this.write("|") }, clearLine() {} })'
    const flags = ['copy', '--from', from, '--to', await postgres.createDatabase(), '--create']
    const child = spawn(
      process.execPath,
      ['--import', `data:text/javascript,${terminal}`, ...command, ...flags],
      {
        env,
      },
    )
    const drawn = (await child.stderr.toArray()).join('')
    expect(drawn).to.match(
      /^\|copying "t": 0 of 2 rows.*\|verifying "t": 2 of 2 rows\|finishing\|committing\|$/,
    )
  })

  it('leave no file when they are interrupted', async function () {
    if (process.platform === 'win32') this.skip()
    const folder = createFolder()
    const from = await databaseWith(postgres, 'create table t (id int); insert into t values (1)')
    // The lock holds the copy up after it has made its file.
    const holder = new pg.Client({ connectionString: from })
    await holder.connect()
    try {
      await holder.query('begin; lock table t')
      const child = spawn(
        process.execPath,
        [...command, 'copy', '--from', from, '--to', 'new.db', '--create'],
        {
          cwd: folder,
          env,
        },
      )
      const [said, closed] = [child.stderr.toArray(), once(child, 'close')]
      while (!existsSync(join(folder, 'new.db')) && child.exitCode === null) await setTimeout(10)
      child.kill('SIGINT')
      expect([(await closed)[0], (await said).join('')]).to.eql([
        130,
        'error: The copy was interrupted. Nothing was copied.\n',
      ])
      expect(readdirSync(folder)).to.eql([])
    } finally {
      await holder.end()
    }
  })
})
