-- The tables that the manual's examples name.
create table person (
  id integer primary key, first_name varchar(100) not null, last_name varchar(100) not null, age integer,
  smokes boolean not null default false, version integer not null default 0,
  created_at timestamptz not null default current_timestamp, updated_at timestamptz not null default current_timestamp
);
create table pet (id integer primary key, owner_id integer references person, name text not null, deleted_at timestamptz);
create table doc (id integer primary key, tenant_id integer not null, slug text unique, title text);
create table job (id integer primary key, worker integer);
create table invoice (id integer primary key, total numeric(10, 2), paid boolean, due timestamptz, lines jsonb);
create table payment (id integer primary key, paid_at timestamptz not null);
create table team (id integer primary key, tenant_id integer not null);
alter table doc add column team_id integer references team;
