/** The tables of the random test, and the migrations that change them. Names change, so the test uses fixed ids. */
export class Layout {
  /** The present name of each table and column, by its id. */
  names = { parent: 'parent', child: 'child', profile: 'profile', tag: 'tag', note: 'note', pos: 'pos' }
  /** The columns that migrations have added to `parent`, and not dropped. */
  added = []
  #count = 0

  constructor(engine, triggers) {
    this.engine = engine
    this.triggers = triggers
  }

  columnsOf(table) {
    return {
      parent: ['id', 'tag', 'note', 'kids', 'hooked', 'stamp', ...this.added.map(({ id }) => id)],
      child: ['parent_id', 'no', 'friend_id', 'pos', 'gone'],
      profile: ['id', 'parent_id'],
    }[table]
  }

  nameOf = (id) => this.names[id] ?? id

  /** Replaces each `$id` by the present name. */
  sql = (text) => text.replace(/\$([a-z]\w*)/g, (_, id) => `"${this.nameOf(id)}"`)

  #child = (name) =>
    `create table ${name} (
      parent_id integer not null references $parent (id) on delete cascade on update cascade, no integer not null,
      friend_id integer references $parent (id) on delete set null on update cascade,
      $pos integer not null, gone integer, primary key (parent_id, no))`

  #livePositions = 'create unique index live_pos on $child (parent_id, $pos) where gone is null'

  create() {
    return [
      `create table $parent (id integer primary key, $tag integer not null unique, $note text,
        kids integer not null default 0, hooked integer not null default 0, stamp integer not null default 0)`,
      this.#child('$child'),
      this.#livePositions,
      `create table $profile (id integer primary key,
        parent_id integer unique references $parent (id) on delete cascade on update cascade)`,
      ...this.#createTriggers(),
    ].map(this.sql)
  }

  /** The statements of a migration. The user's triggers are made again, as PostgreSQL's do not follow a rename. */
  migrate(kind, pick) {
    const drops = this.#userTriggers().map(([name]) =>
      this.engine.name === 'sqlite' ? `drop trigger ${name}` : `drop function ${name} cascade`,
    )
    return [...drops, ...this.#change(kind, pick), ...this.#createTriggers().map(this.sql)]
  }

  #change(kind, pick) {
    const fresh = `x${++this.#count}`
    const rename = (id, statement, wanted) => {
      const name = Object.values(this.names).includes(wanted) ? fresh : wanted
      const text = `${this.sql(statement)} to "${name}"`
      this.names[id] = name
      return [text]
    }
    const awkward = ['old', 'new', 'entry', 'excluded', 'Two words'][pick % 5]
    switch (kind) {
      case 'add':
        this.added.push({ id: fresh })
        return [this.sql(`alter table $parent add ${fresh} integer`)]
      case 'addRequired':
        this.added.push({ id: fresh, fallback: 7 })
        return [
          `alter table $parent add ${fresh} integer not null default 7`,
          `create unique index by_${fresh} on $parent (${fresh}, $tag)`,
        ].map(this.sql)
      case 'drop':
        return this.added
          .splice(pick % 2, 1)
          .map(({ id }) => this.sql(`alter table $parent drop column ${id}`))
      case 'renameTable': {
        const id = ['parent', 'child', 'profile'][pick % 3]
        // On SQLite, a table named `old` or `new` would break the user's own triggers.
        return rename(id, `alter table $${id} rename`, this.triggers.length > 0 ? fresh : awkward)
      }
      case 'renameColumn': {
        const id = ['tag', 'note', 'pos'][pick % 3]
        return rename(id, `alter table $${id === 'pos' ? 'child' : 'parent'} rename column $${id}`, awkward)
      }
      case 'rebuild': {
        const [from, to] = pick % 2 ? ['$child', fresh] : [fresh, '$child']
        const rename = `alter table ${fresh} rename to $child`
        const setAside = `alter table $child rename to ${fresh}`
        const copy = [this.#child(to), `insert into ${to} select * from ${from}`, `drop table ${from}`]
        return [...(pick % 2 ? [...copy, rename] : [setAside, ...copy]), this.#livePositions].map(this.sql)
      }
    }
  }

  /** Each as name, event and body. */
  #userTriggers() {
    const count = (row, by) => `update $parent set kids = kids + ${by} where id = ${row}.parent_id`
    const all = {
      counter: [
        ['up', 'insert on $child', count('new', 1)],
        ['down', 'delete on $child', count('old', -1)],
      ],
      maker: [
        [
          'make',
          'insert on $parent',
          'insert into $profile select coalesce(max(id), 0) + 1, new.id from $profile',
        ],
      ],
      stamp: [
        [
          'stamp',
          'update of $tag, $note on $parent',
          'update $parent set stamp = stamp + 1 where id = new.id',
        ],
      ],
    }
    return this.triggers.flatMap((name) => all[name])
  }

  #createTriggers() {
    return this.#userTriggers().flatMap(([name, event, body]) =>
      this.engine.name === 'sqlite'
        ? `create trigger ${name} after ${event} begin ${body}; end`
        : [
            `create function ${name}() returns trigger language plpgsql as 'begin ${body}; return null; end'`,
            `create trigger ${name} after ${event} for each row execute function ${name}()`,
          ],
    )
  }
}
