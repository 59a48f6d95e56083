#!/usr/bin/perl
# Tests when the plugin reports who is signed in. Each report costs a process.
use strict;
use warnings;

use Test::More;

use Digest::MD5 qw(md5_hex);

use Scratch           ();
use PublicCache::Core ();

my $is_admin;
sub Scratch::Func::isAnAdmin { return $is_admin }

my ( $later, $earlier ) = ( time + 3600, time - 3600 );
for my $case (
    { name => 'a guest', is => 'guest' },
    { name => 'a known user', is => 'user', cookie => 1, note => "user $later" },
    { name => 'a new user', is => 'user', reports => 'user user 0' },
    { name => 'a user with no note', is => 'user', cookie => 1, reports => 'user user 0' },
    { name => 'a note that is due', is => 'user', cookie => 1, note => "user $earlier", reports => 'user user 0' },
    { name => 'a former admin', is => 'user', cookie => 1, note => "admin $later", reports => 'user user 0' },
    { name => 'a new admin', is => 'admin', cookie => 1, note => "user $later", reports => 'user admin 0' },
    { name => 'a sign-out', is => 'guest', cookie => 1, note => "user $later", reports => 'user guest 0' },
    { name => 'a left-over cookie', is => 'guest', cookie => 1, reports => 'user guest 0' },
    { name => 'a known address', is => 'user', by_address => 1, note => "user $later" },
    { name => 'a sign-out by address', is => 'guest', by_address => 1, note => "user $later", reports => 'user guest 1' },
  )
{
    local %ENV = ( REMOTE_ADDR => '192.0.2.1', HTTP_COOKIE => $case->{cookie} ? 'twpc_user=xab12TOKEN' : q{} );
    local %PublicCache::request                          = ();
    local $PublicCache::Wiki::cfg->{Sessions}{MapIP2SID} = $case->{by_address};
    local $Scratch::context{authenticated}               = $case->{is} ne 'guest';
    $is_admin = $case->{is} eq 'admin';
    my $note = Scratch::put( 'root/signed-in/' . ( $case->{by_address} ? '192.0.2.1' : 'cookie-' . md5_hex('TOKEN') ), $case->{note} || q{} );
    unlink $note if !$case->{note};
    PublicCache::Core::init();
    is_deeply Scratch::facts(), [ $case->{reports} || () ], $case->{name};
    unlink $note;
}

done_testing;
